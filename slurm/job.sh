#!/bin/bash
# One study on several nodes. Before the time limit it saves and requeues itself. Submit it with: sbatch job.sh
#SBATCH --job-name=tapcut
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append

STUDY=study.yaml
OUTPUT=results.h5        # On a file system that every node sees.
OPTIONS=()               # Such as (--set monte_carlo.samples=100000).
TAPCUT=tapcut            # Load its modules on a line of their own here.
LAUNCH=(srun --mpi=pmix) # Or (mpirun).
MOST_REQUEUES=100

# ---- Nothing below this line needs editing. ----

RESUMABLE=75

"${LAUNCH[@]}" "$TAPCUT" run "$STUDY" -o "$OUTPUT" --resume "${OPTIONS[@]}"
status=$?
if ((status == RESUMABLE && ${SLURM_RESTART_COUNT:-0} < MOST_REQUEUES)); then
    echo "Requeueing job $SLURM_JOB_ID"
    # Slurm ends this script as it requeues the job. Until then the job must not seem to have finished.
    scontrol requeue "$SLURM_JOB_ID" && sleep 600
fi
exit "$status"
