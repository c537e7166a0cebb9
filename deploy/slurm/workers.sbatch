#!/bin/bash
# Runs one worker in each task of a job array, and passes its arguments to saea-worker.
# See docs/cluster.md.
#
#   sbatch --array=1-20 --time=8:00:00 workers.sbatch --simulator bracket --driver driver.toml
#
#SBATCH --job-name=saea
#SBATCH --array=1-4
#SBATCH --time=4:00:00
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --output=saea-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --requeue
set -euo pipefail

task=${SLURM_ARRAY_JOB_ID:?submit this file with sbatch}_$SLURM_ARRAY_TASK_ID
options=(--name "slurm-$task" --exit-when-idle "${SAEA_IDLE:-10m}")
options+=(--work-in "${SAEA_SCRATCH:-${TMPDIR:-/tmp}}")

# Slurm sets SLURM_JOB_END_TIME since version 23.02. With an older version, squeue gives the time.
end=${SLURM_JOB_END_TIME:-$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$task" --format=%e)}
if [[ $end =~ ^[0-9]+$ ]]; then
    # The margin, in seconds, leaves time to send the last result and to save its work folder.
    left=$((end - $(date +%s) - ${SAEA_MARGIN:-30}))
    options+=(--wall-time "$((left > 1 ? left : 1))s")
fi

# The worker replaces this shell, so that it gets Slurm's SIGTERM directly.
exec saea-worker "${options[@]}" "$@"
