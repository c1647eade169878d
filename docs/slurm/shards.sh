#!/bin/bash
# One search as an array of jobs with a GPU each, and a last job that joins them. Run it with bash,
# and it submits itself. This makes 32 shards in run-shards/, and joins them in run/:
#   bash shards.sh 32 run campaign.npz --windows 4:128 --steps 1:4
#SBATCH --job-name=wese --gpus=1 --cpus-per-task=4
#SBATCH --time=1:00:00 --mem=8G
#SBATCH --requeue --signal=B:USR1@120 --open-mode=append
set -euo pipefail
shards=$1 out=$2 search=("${@:3}")

case ${WESE_STAGE:-submit} in
submit)
    array=$(WESE_STAGE=shard sbatch --parsable --array=1-"$shards" "$0" "$@")
    # The join runs however the shards end, and scores whatever they have left.
    WESE_STAGE=join sbatch --dependency=afterany:"${array%;*}" "$0" "$@"
    exit ;;
shard)
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    search+=(--shard "$SLURM_ARRAY_TASK_ID/$shards" --out "$out-shards/$SLURM_ARRAY_TASK_ID") ;;
join)
    job=$SLURM_JOB_ID
    search+=(--from "$out-shards" --out "$out") ;;
esac

# Stop the search with this script, since SLURM may lose track of a program that outlives it.
stop() { kill $(jobs -p) 2>/dev/null || true; wait; }
trap stop EXIT
# Shortly before the time limit, go back into the queue. The next run continues the search.
trap 'stop; scontrol requeue "$job"' USR1

# The shell acts on a signal only while it waits. The job's status is then the search's.
wese search "${search[@]}" --backend cuda &
wait $!
