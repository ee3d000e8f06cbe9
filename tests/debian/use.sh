#!/usr/bin/env bash
# Run by scripts/test-debian in a fresh root: the package, and what it names, must be enough for the README's example.
set -euo pipefail
source scripts/tools/environment.sh
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends ./tapcut_*.deb >/dev/null
# shellcheck disable=SC2016
example=$(sed -n '/^```sh$/,/^```$/{/```/!p}' README.md)
cd "$(mktemp -d)"
[[ $(tapcut report nothing.h5 2>&1) == *'"tapcut setup"'* ]]
tapcut setup
bash -exc "$example"
grep -q "Total cost" feeder.html
tapcut example ieee33-day -o day
mpirun -np 2 tapcut run day/study.yaml --set solver.subproblem=ipopt | grep "24 optimal"
test -s /usr/share/man/man1/tapcut.1 -a -s /usr/share/bash-completion/completions/tapcut
