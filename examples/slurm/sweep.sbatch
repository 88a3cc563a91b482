#!/bin/sh
# Spreads a sweep over the tasks of a Slurm array:
#
#   sbatch --array=1-8 --cpus-per-task=4 sweep.sbatch results room.cdl --vary C=5e4:5e5:1000
#
# The first argument is a folder for the results, and the rest go to `cdl sweep`. Task K does the Kth share of the runs,
# and writes it to results/part-0000K.csv. To finish tasks that ran out of time, submit the same command again.
# `cdl join results/part-*.csv` then gives the whole.
# Set CDL to the binary if it is not on the PATH.

#SBATCH --job-name=cdl-sweep
#SBATCH --requeue

set -eu

fail() {
    echo "error: $1" >&2
    exit 2
}

[ $# -ge 2 ] || fail "give a folder for the results, and then the arguments of cdl sweep"
[ -n "${SLURM_ARRAY_TASK_ID:-}" ] || fail "submit this with sbatch --array=1-N"
# With any other array, a share would be left out.
if [ "${SLURM_ARRAY_TASK_MIN:?}" -ne 1 ] || [ "${SLURM_ARRAY_TASK_COUNT:?}" -ne "${SLURM_ARRAY_TASK_MAX:?}" ]; then
    fail "the array must be 1-N, with no gaps"
fi

folder=$1
shift
mkdir -p -- "$folder"
# Should the last task never start, its empty part shows that the sweep is unfinished.
last=$folder/$(printf 'part-%05d.csv' "$SLURM_ARRAY_TASK_MAX")
[ -e "$last" ] || : >>"$last"

exec "${CDL:-cdl}" sweep "$@" \
    --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX" \
    --jobs "${SLURM_CPUS_PER_TASK:-1}" \
    --resume --output="$folder/$(printf 'part-%05d.csv' "$SLURM_ARRAY_TASK_ID")"
