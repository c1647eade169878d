#!/bin/bash
# One search on sixteen GPUs of four nodes, by Dask:
#   sbatch dask.sh campaign.npz --out run --windows 4:128
#SBATCH --job-name=wese --nodes=4 --ntasks-per-node=4 --gpus-per-task=1 --cpus-per-task=4
#SBATCH --time=4:00:00 --mem=32G
#SBATCH --requeue --signal=B:USR1@120 --open-mode=append
set -euo pipefail
name=dask-$SLURM_JOB_ID-${SLURM_RESTART_COUNT:-0}

# Stop the programs with this script, the latest first. SLURM may lose track of any that outlive it.
stop() {
    for program in $(jobs -p | tac); do kill "$program" && wait "$program" || true; done 2>/dev/null
    rm -f "$name.json"
}
trap stop EXIT
# Shortly before the time limit, go back into the queue. The next run continues the search.
trap 'stop; scontrol requeue "$SLURM_JOB_ID"' USR1

# The scheduler takes a free port and writes it to a file, so that two jobs can share a node.
# Dask's warnings go to a file of their own.
export DASK_LOGGING__DISTRIBUTED=warning
dask scheduler --scheduler-file "$name.json" --port 0 --no-dashboard --dashboard-address :0 \
    >>"$name.log" 2>&1 &
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    dask worker --scheduler-file "$name.json" --nthreads 3 --no-nanny --no-dashboard \
    --memory-limit 0 >>"$name.log" 2>&1 &

# The shell acts on a signal only while it waits. The job's status is then the search's.
wese search "$@" --backend cuda --scheduler "$name.json" &
wait $!
