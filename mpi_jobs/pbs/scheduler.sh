# How PBS starts ranks and queues a job again.
source "$JOBS/common.sh"
RANKS=$(wc -l < "$PBS_NODEFILE")
RESTARTS=${RESTARTS:-0}

launch() { mpiexec -n "$@"; }

# PBS runs a copy of the script, so each names its own file in SCRIPT.
requeue() {
    export RESTARTS=$((RESTARTS + 1))
    qsub -V "$JOBS/pbs/$SCRIPT"
}
