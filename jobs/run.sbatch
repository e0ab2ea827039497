#!/usr/bin/env bash
# A run on several nodes. Near the time limit it writes a checkpoint and ends with status 75.
#     sbatch --nodes=4 --ntasks=128 jobs/run.sbatch [OPTIONS OF run]
#SBATCH --job-name=islands-run
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120

# SLURM runs a copy of this script, so ask it where the original is. Site settings are in site.sh there.
script=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o | head -n 1)
jobs=${MPI_ISLANDS_JOBS:-$(dirname "${script%%.sbatch*}")}
[[ -e $jobs/common.sh ]] || jobs=$SLURM_SUBMIT_DIR/${jobs#"$(squeue -hj "$SLURM_JOB_ID" -o %Z | head -n 1)"} # after --chdir
source "$jobs/common.sh" || exit 2

launch run "$@"
