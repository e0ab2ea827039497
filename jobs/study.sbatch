#!/usr/bin/env bash
# A study as a job array. Each task runs its share of the replicates, and the last to finish merges them.
#     sbatch --array=1-10 --ntasks=8 jobs/study.sbatch STUDY.toml RESULT.h5
# After a failure, submit the same command again, or with --array naming only some tasks: finished work is kept.
#SBATCH --job-name=islands-study
#SBATCH --array=1-2
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM runs a copy of this script, so ask it where the original is. Site settings are in site.sh there.
script=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%o | head -n 1)
jobs=${MPI_ISLANDS_JOBS:-$(dirname "${script%%.sbatch*}")}
[[ -e $jobs/common.sh ]] || jobs=$SLURM_SUBMIT_DIR/${jobs#"$(squeue -hj "$SLURM_JOB_ID" -o %Z | head -n 1)"} # after --chdir
source "$jobs/common.sh" || exit 2

study=${1:?give the study file} output=${2:?give the result file}
first=$SLURM_ARRAY_TASK_MIN step=${SLURM_ARRAY_TASK_STEP:-1} parts=$SLURM_ARRAY_TASK_COUNT
earlier=("${output%.h5}".parts-*)
if [[ -d ${earlier[0]} && ! -d ${output%.h5}.parts-$parts ]] || [[ -e ${earlier[0]}/numbering ]]; then
    # Some tasks of an earlier array, which numbered the parts.
    parts=${earlier[0]##*-} first=$((first > 0)) step=1
    [[ ! -e ${earlier[0]}/numbering ]] || read -r first step <"${earlier[0]}/numbering"
elif (((SLURM_ARRAY_TASK_MAX - first) / step + 1 != parts)); then
    # A list with gaps names parts of an array up to its last number.
    first=$((first > 0)) step=1
    parts=$((SLURM_ARRAY_TASK_MAX - first + 1))
elif ((parts == 1 && first > 1)); then
    echo "there is no ${output%.h5}.parts-N, so task $first is not part of an earlier array. Use --array=1-N" >&2
    exit 2
fi
part=$(((SLURM_ARRAY_TASK_ID - first) / step + 1)) folder=${output%.h5}.parts-$parts
if ((SLURM_ARRAY_TASK_ID < first || part > parts || (SLURM_ARRAY_TASK_ID - first) % step)); then
    echo "task $SLURM_ARRAY_TASK_ID is none of the $parts in $folder. Use their numbers, or another result file" >&2
    exit 2
fi
if [[ -e $output ]]; then
    echo "$output exists. Choose another name" >&2
    exit 2
fi
mkdir -p "$folder"
echo "$first $step" >"$folder/.$part" && mv "$folder/.$part" "$folder/numbering"
launch_or_requeue study "$study" --part "$part/$parts" -o "$folder/$part.h5"
touch "$folder/$part.done"
finished=("$folder"/*.done)
if ((${#finished[@]} == parts)); then
    # Two tasks that finish together both merge, and write the same file.
    "$python" -m mpi_islands merge "$folder"/*.h5 -o "$output" --overwrite
else
    echo "${#finished[@]} of the $parts parts in $folder are done"
fi
