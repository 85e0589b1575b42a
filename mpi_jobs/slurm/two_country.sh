#!/bin/bash
#SBATCH --job-name=two_country --nodes=2 --ntasks-per-node=64 --time=04:00:00
#SBATCH --requeue --open-mode=append --signal=USR1@120
# The two-country economy without borrowing: sbatch mpi_jobs/slurm/two_country.sh
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/slurm/scheduler.sh" || exit
TIME_LIMIT=${TIME_LIMIT:-3h45m}  # leaves time to write the checkpoint

solve two_country "${MODEL:-two_country_liquidity}" --grid "${GRID:-k1=512,k2=512}"
