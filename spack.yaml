# The libraries and tools that tapcut builds with, for clusters. See docs/installation.md.
spack:
  specs:
    - cmake@3.18:
    - mpi
    - hdf5 +hl ~mpi
    - libyaml
    - glpk@4.65:
    - ipopt +mumps ^mumps ~mpi
    - openblas
    - suite-sparse
    - random123
  concretizer:
    unify: true
  view: true
