# shellcheck shell=bash
# Sourced by the other scripts: lets Open MPI run on this one machine, for any user and any number of ranks.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo PRTE_MCA_if_include=lo
export OMPI_MCA_btl_vader_single_copy_mechanism=none # Containers often forbid the faster one.
export OPENBLAS_NUM_THREADS=1
