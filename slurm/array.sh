#!/bin/bash
# One study as an array of independent shards, and a job that merges them when all are done. A shard saves and
# requeues itself before its time limit. Submit both with: bash array.sh
# After a failure, do that again: finished shards and periods are not solved twice.
#SBATCH --job-name=tapcut
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

STUDY=study.yaml
OUTPUT=results.h5 # The shards go beside it, in results.shards/.
SHARDS=16
OPTIONS=()               # Such as (--set monte_carlo.samples=100000).
TAPCUT=tapcut            # Load its modules on a line of their own here.
LAUNCH=(srun --mpi=pmix) # Or (mpirun); for MPICH, (srun --mpi=pmi2).
MOST_REQUEUES=100

# ---- Nothing below this line needs editing. ----

# Slurm 22.05's default barrier does not wait on fewer nodes than TreeWidth, and Open MPI then crashes at random.
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}

RESUMABLE=75
folder=${OUTPUT%.h5}.shards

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

submit() {
    if [[ -e $OUTPUT ]]; then
        echo "$OUTPUT exists; move it, or choose another OUTPUT" >&2
        exit 2
    fi
    "$TAPCUT" check "$STUDY" "${OPTIONS[@]}" && mkdir -p "$folder" || exit
    local array merge
    array=$(sbatch --parsable --array="0-$((SHARDS - 1))" "$0" solve) || exit
    merge=$(sbatch --parsable --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes "$0" merge) || exit
    echo "Submitted the shards as job $array and their merge as job $merge"
}

solve() {
    local shard=$SLURM_ARRAY_TASK_ID before
    before=$(saved_bytes "$folder/$shard.h5")
    launch "$folder/$shard.h5" --shard "$shard/$SHARDS"
    local status=$?
    if ((status == RESUMABLE && $(saved_bytes "$folder/$shard.h5") <= before)); then
        echo "Not requeueing: no period was finished. Give the job more time, or the solver a lower time limit." >&2
    elif ((status == RESUMABLE && ${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
        # Slurm ends this script as it requeues the shard. Until then the shard must not seem to have failed.
        scontrol requeue "${SLURM_ARRAY_JOB_ID}_$shard" && sleep 600
    fi
    exit "$status"
}

merge() {
    local files=() shard
    for ((shard = 0; shard < SHARDS; shard++)); do
        files+=("$folder/$shard.h5")
    done
    trap "" USR1 # It has nothing to save.
    "${LAUNCH[@]}" "$TAPCUT" merge -o "$OUTPUT" "${files[@]}" && "$TAPCUT" show "$OUTPUT"
}

case ${1:-submit} in
    submit) submit ;;
    solve) solve ;;
    merge) merge ;;
    *)
        echo "usage: bash array.sh" >&2
        exit 2
        ;;
esac
