# How Slurm starts ranks and queues a job again.
source "$JOBS/common.sh"
RANKS=$SLURM_NTASKS
RESTARTS=${SLURM_RESTART_COUNT:-0}

launch() { srun --kill-on-bad-exit=1 -n "$@"; }

requeue() { scontrol requeue "$SLURM_JOB_ID"; }
