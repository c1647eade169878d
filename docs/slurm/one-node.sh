#!/bin/bash
# One search on the four GPUs of a node:
#   sbatch one-node.sh campaign.npz --out run --windows 4:128
#SBATCH --job-name=wese --nodes=1 --gpus-per-node=4 --cpus-per-task=16
#SBATCH --time=4:00:00 --mem=32G
#SBATCH --requeue --signal=B:USR1@120 --open-mode=append
set -euo pipefail

# Stop the search with this script, since SLURM may lose track of a program that outlives it.
stop() { kill $(jobs -p) 2>/dev/null || true; wait; }
trap stop EXIT
# Shortly before the time limit, go back into the queue. The next run continues the search.
trap 'stop; scontrol requeue "$SLURM_JOB_ID"' USR1

# The shell acts on a signal only while it waits. The job's status is then the search's.
wese search "$@" --backend cuda --devices 0,1,2,3 &
wait $!
