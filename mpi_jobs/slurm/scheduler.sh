# How Slurm starts ranks and queues a job again.
source "$JOBS/common.sh"
RANKS=$SLURM_NTASKS
RESTARTS=${SLURM_RESTART_COUNT:-0}

# Killing the others as soon as one rank exits with 75 would hide that code, so they get a minute.
# From version 22.05, srun may not take the job's --cpus-per-task.
launch() {
    srun --kill-on-bad-exit=0 --wait=60 \
        ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} -n "$@"
}

# One task of an array has the id of the whole array, so a task is named by its index.
requeue() {
    if [ -n "${SLURM_ARRAY_JOB_ID:-}" ]; then
        scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        scontrol requeue "$SLURM_JOB_ID"
    fi
}
