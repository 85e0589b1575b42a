#!/bin/bash
#SBATCH --job-name=sweep --nodes=1 --ntasks-per-node=4 --time=00:30:00
#SBATCH --requeue --open-mode=append --signal=USR1@120
#SBATCH --array=0-4
# One discount factor for each task of an array: sbatch mpi_jobs/slurm/sweep.sh
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/slurm/scheduler.sh" || exit
TIME_LIMIT=${TIME_LIMIT:-25m}  # leaves time to write the checkpoint
INDEX=$SLURM_ARRAY_TASK_ID

BETAS=(0.95 0.96 0.97 0.98 0.99)
beta=${BETAS[$INDEX]}
solve "beta_$beta" "${MODEL:-growth}" --set "beta=$beta" --grid "${GRID:-k=100000}"
