#!/bin/bash
#SBATCH --job-name=olg --nodes=1 --ntasks-per-node=16 --time=01:00:00
#SBATCH --requeue --open-mode=append --signal=USR1@120
# The two-good OLG economy: sbatch mpi_jobs/slurm/olg.sh
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/slurm/scheduler.sh" || exit
TIME_LIMIT=${TIME_LIMIT:-50m}  # leaves time to write the checkpoint

solve olg two_good_olg --grid "${GRID:-theta=4096}"
