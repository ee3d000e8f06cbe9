#!/bin/bash
# One study on several nodes. Before the time limit it saves and requeues itself. Submit it with: sbatch job.sh
#SBATCH --job-name=tapcut
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

STUDY=study.yaml
OUTPUT=results.h5        # On a file system that every node sees.
OPTIONS=()               # Such as (--set monte_carlo.samples=100000).
TAPCUT=tapcut            # Load its modules on a line of their own here.
LAUNCH=(srun --mpi=pmix) # Or (mpirun); for MPICH, (srun --mpi=pmi2).
MOST_REQUEUES=100

# ---- Nothing below this line needs editing. ----

# Slurm 22.05's default barrier does not wait on fewer nodes than TreeWidth, and Open MPI then crashes at random.
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}

RESUMABLE=75

# sbatch copies only the one file, so job.sh and array.sh each hold the next two functions.

# Slurm signals this script, which passes that on. It would not reach an mpirun that starts no job step.
launch() {
    local output=$1 signalled=0 launcher status
    "${LAUNCH[@]}" "$TAPCUT" run "$STUDY" -o "$output" "${@:2}" --resume "${OPTIONS[@]}" &
    launcher=$!
    trap 'signalled=1; kill -USR1 "$launcher"' USR1
    while wait "$launcher"; status=$?; ((signalled)); do
        signalled=0
    done
    # MPICH's mpirun may report 0 once it has passed on a signal. Only an unfinished run leaves a manifest.
    if ((status == 0)) && [[ -e $output.parts/manifest ]]; then
        return "$RESUMABLE"
    fi
    return "$status"
}

saved_bytes() {
    find "$1.parts" -name '*.journal' -printf '%s\n' 2>/dev/null | awk '{ sum += $1 } END { printf "%.0f", sum }'
}

before=$(saved_bytes "$OUTPUT")
launch "$OUTPUT"
status=$?
if ((status == RESUMABLE && $(saved_bytes "$OUTPUT") <= before)); then
    echo "Not requeueing: no period was finished. Give the job more time, or the solver a lower time limit." >&2
elif ((status == RESUMABLE && ${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
    echo "Requeueing job $SLURM_JOB_ID"
    # Slurm ends this script as it requeues the job. Until then the job must not seem to have finished.
    scontrol requeue "$SLURM_JOB_ID" && sleep 600
fi
exit "$status"
