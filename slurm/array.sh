#!/bin/bash
# One study as an array of independent shards, and a job that merges them when all are done. A shard saves and
# requeues itself before its time limit. Submit both with: bash array.sh
# After a failure, do that again: finished shards and periods are not solved twice.
#SBATCH --job-name=tapcut
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

STUDY=study.yaml
OUTPUT=results.h5 # The shards go beside it, in results.shards/.
SHARDS=16
OPTIONS=()               # Such as (--set monte_carlo.samples=100000).
TAPCUT=tapcut            # Load its modules on a line of their own here.
LAUNCH=(srun --mpi=pmix) # Or (mpirun).
MOST_REQUEUES=100

# ---- Nothing below this line needs editing. ----

RESUMABLE=75
folder=${OUTPUT%.h5}.shards

submit() {
    if [[ -e $OUTPUT ]]; then
        echo "$OUTPUT exists; move it, or choose another OUTPUT" >&2
        exit 2
    fi
    "$TAPCUT" check "$STUDY" "${OPTIONS[@]}" && mkdir -p "$folder" || exit
    local array merge
    array=$(sbatch --parsable --array="0-$((SHARDS - 1))" "$0" solve) || exit
    merge=$(sbatch --parsable --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes --nodes=1 --ntasks=1 \
        --ntasks-per-node=1 "$0" merge) || exit
    echo "Submitted the shards as job $array and their merge as job $merge"
}

solve() {
    local shard=$SLURM_ARRAY_TASK_ID
    "${LAUNCH[@]}" "$TAPCUT" run "$STUDY" -o "$folder/$shard.h5" --shard "$shard/$SHARDS" --resume "${OPTIONS[@]}"
    local status=$?
    if ((status == RESUMABLE && ${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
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
    "$TAPCUT" merge -o "$OUTPUT" "${files[@]}" && "$TAPCUT" show "$OUTPUT"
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
