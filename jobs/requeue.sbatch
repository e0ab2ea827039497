#!/usr/bin/env bash
# A run that checkpoints and requeues itself at each time limit, until it is done.
#     sbatch --ntasks=128 --time=12:00:00 jobs/requeue.sbatch RESULT.h5 [OPTIONS OF run]
# With RESULT.h5 alone, it goes on from RESULT.checkpoint.h5.
#SBATCH --job-name=islands-requeue
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM runs a copy of this script, so ask it where the original is. Site settings are in site.sh there.
script=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o | head -n 1)
jobs=${MPI_ISLANDS_JOBS:-$(dirname "${script%%.sbatch*}")}
[[ -e $jobs/common.sh ]] || jobs=$SLURM_SUBMIT_DIR/${jobs#"$(squeue -hj "$SLURM_JOB_ID" -o %Z | head -n 1)"} # after --chdir
source "$jobs/common.sh" || exit 2

until_done run "$@"
