#!/usr/bin/env bash
# A study as a job array. Each task runs its share of the replicates, and the last to finish merges them.
#     sbatch --array=1-10 --ntasks=8 jobs/study.sbatch STUDY.toml RESULT.h5
# After a failure, submit the same command again: finished work is kept.
#SBATCH --job-name=islands-study
#SBATCH --array=1-2
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM runs a copy of this script, so ask it where the original is. Site settings are in site.sh there.
script=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o | head -n 1)
jobs=${MPI_ISLANDS_JOBS:-$(dirname "${script%%.sbatch*}")}
source "$jobs/common.sh"

study=${1:?give the study file} output=${2:?give the result file}
parts=$SLURM_ARRAY_TASK_COUNT
part=$(((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN) / ${SLURM_ARRAY_TASK_STEP:-1} + 1))
folder=${output%.h5}.parts-$parts
if [[ -e $output ]]; then
    echo "$output exists. Choose another name" >&2
    exit 2
fi
mkdir -p "$folder"
launch_or_requeue study "$study" --part "$part/$parts" -o "$folder/$part.h5"
touch "$folder/$part.done"
finished=("$folder"/*.done)
if ((${#finished[@]} == parts)); then
    # Two tasks that finish together both merge, and write the same file.
    "$python" -m mpi_islands merge "$folder"/*.h5 -o "$output" --overwrite
fi
