#!/bin/bash
# A search of each campaign in a folder, and a last job that compares them. Run it with bash, and it
# submits itself. This searches campaigns/*.npz into runs/, and compares them in runs-comparison/:
#   bash campaigns.sh campaigns runs --windows 4:128
#SBATCH --job-name=wese --cpus-per-task=4
#SBATCH --time=1:00:00 --mem=8G
#SBATCH --requeue --signal=B:USR1@120 --open-mode=append
set -euo pipefail
folder=$1 out=$2 flags=("${@:3}")

run_of() { echo "$out/$(basename "$1" .npz)"; }

case ${WESE_STAGE:-submit} in
submit)
    # The list is made once, so that a file which comes later shifts no job's campaign.
    mkdir -p "$out"
    ls "$folder"/*.npz >"$out/campaigns.txt"
    count=$(wc -l <"$out/campaigns.txt")
    array=$(WESE_STAGE=search sbatch --parsable --array=1-"$count" --gpus=1 "$0" "$@")
    WESE_STAGE=compare sbatch --dependency=afterany:"${array%;*}" "$0" "$@" ;;
search)
    # Stop the search with this script, since SLURM may lose track of a program that outlives it.
    stop() { kill $(jobs -p) 2>/dev/null || true; wait; }
    trap stop EXIT
    # Shortly before the time limit, go back into the queue. The next run continues the search.
    trap 'stop; scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"' USR1
    campaign=$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$out/campaigns.txt")
    # The shell acts on a signal only while it waits. The job's status is then the search's.
    wese search "$campaign" --out "$(run_of "$campaign")" "${flags[@]}" --backend cuda &
    wait $! ;;
compare)
    finished=()
    while read -r campaign; do
        if [ -e "$(run_of "$campaign")/summary.json" ]; then
            finished+=("$(run_of "$campaign")")
        else
            echo "$campaign is left out, since its search failed. Its own job's log says why." >&2
        fi
    done <"$out/campaigns.txt"
    wese compare "${finished[@]}" --out "$out-comparison" ;;
esac
