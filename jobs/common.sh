# What the job scripts share. `jobs` is this folder.
set -euo pipefail
# SLURM sets SLURM_NTASKS only if tasks were asked for. Otherwise count those of a list such as 4(x2),3.
ranks=${SLURM_TASKS_PER_NODE//(x/*}
ranks=${ranks//)/}
SLURM_NTASKS=${SLURM_NTASKS:-$((${ranks//,/+}))}
source "$jobs/site.sh"

# Send USR1 to a launcher. One that is a shell script, as Intel's mpirun is, would die of it, so its child gets it.
warn() {
    local pid=$1 child
    while [[ $(readlink "/proc/$pid/exe") == */?(ba|da|k|z)sh ]] && child=$(pgrep -n -P "$pid"); do pid=$child; done
    kill -USR1 "$pid" 2>/dev/null || true
}

# Run a command of mpi_islands on all ranks, passing on SLURM's warning of the time limit.
launch() {
    $launcher "$python" -m mpi_islands "$@" &
    local pid=$! status=0
    trap 'warn $pid' USR1
    # SLURM sends SIGTERM to the ranks too. Staying alive gives them time to write a checkpoint.
    trap 'cancelled=1' TERM
    # A trapped signal ends `wait` early, so wait again for the true status.
    while kill -0 $pid 2>/dev/null; do wait $pid || true; done
    wait $pid || status=$?
    return $status
}

# Like launch, but a job that stopped with work left goes back into the queue.
launch_or_requeue() {
    local status=0
    launch "$@" || status=$?
    if ((status == 75)) && [[ -z ${cancelled:-} ]]; then
        echo "requeueing job $SLURM_JOB_ID"
        scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
    fi
    ((status == 0)) || exit $status
}

# until_done COMMAND OUTPUT [OPTION...]: start, or go on from OUTPUT's checkpoint.
until_done() {
    local command=$1 output=${2:?give the result file first, then the options}
    local checkpoint=${output%.h5}.checkpoint.h5
    shift 2
    if [[ -e $checkpoint ]] && ((${SLURM_RESTART_COUNT:-0} > 0 || $# == 0)); then
        # A result can only be there already if this job wrote it, or was told to replace it.
        launch_or_requeue resume "$checkpoint" -o "$output" ${SLURM_RESTART_COUNT:+--overwrite}
    else
        # Left in place, an older run's checkpoint would be resumed if this job restarted before its own.
        [[ " $* " != *" --overwrite "* ]] || rm -f -- "$checkpoint"
        launch_or_requeue "$command" -o "$output" --checkpoint "$checkpoint" "$@"
    fi
}
