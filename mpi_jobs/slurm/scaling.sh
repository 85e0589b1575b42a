#!/bin/bash
#SBATCH --job-name=scaling --nodes=2 --ntasks-per-node=64 --time=02:00:00
# One run timed on more and more ranks: sbatch mpi_jobs/slurm/scaling.sh
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/slurm/scheduler.sh" || exit

scaling "${MODEL:-two_country_liquidity}" --grid "${GRID:-k1=128,k2=128}"
