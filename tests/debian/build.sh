#!/usr/bin/env bash
# Run by scripts/test-debian in a fresh root. On Debian 13, Ipopt has parallel MUMPS.
set -euo pipefail
source scripts/tools/environment.sh
scripts/demo | grep "24 optimal"
day=scenarios/ieee33-day/study.yaml
for back_end in dense ipopt; do
    for launcher in "mpirun -np 2" env; do
        $launcher timeout 120 build/tapcut run $day --force --set solver.subproblem=$back_end | grep "24 optimal"
    done
done
# shellcheck disable=SC2016
mpirun -np 2 bash -c 'timeout 120 "$@" -o "task$PMIX_RANK.h5"; exit' bash build/tapcut run $day -q --set solver.subproblem=ipopt
build/tapcut verify task1.h5

# The loader lists what it starts.
started() { LD_DEBUG=files "$@" 2>&1 >/dev/null | grep "calling init"; }
build/embed_example $day | grep "cost 316.88"
[[ $(started build/embed_example $day) != *libmpi* ]]
[[ $(started build/tapcut run $day --force) != *libipopt* ]]

apt-get install -y -qq --no-install-recommends file >/dev/null
cpack --config build/CPackConfig.cmake -B "$PWD" >/dev/null
