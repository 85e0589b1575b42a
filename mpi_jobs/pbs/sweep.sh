#!/bin/bash
#PBS -N sweep -j oe
#PBS -l select=1:ncpus=4:mpiprocs=4
#PBS -l walltime=00:30:00
# One discount factor for each task of an array: qsub -J 0-4 mpi_jobs/pbs/sweep.sh
cd "$PBS_O_WORKDIR" || exit
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/pbs/scheduler.sh" || exit
SCRIPT=sweep.sh
TIME_LIMIT=${TIME_LIMIT:-25m}  # leaves time to write the checkpoint
export INDEX=${INDEX:-$PBS_ARRAY_INDEX}  # a task that is queued again is a job of its own

BETAS=(0.95 0.96 0.97 0.98 0.99)
beta=${BETAS[$INDEX]}
solve "beta_$beta" "${MODEL:-growth}" --set "beta=$beta" --grid "${GRID:-k=100000}"
