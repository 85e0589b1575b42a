#!/bin/bash
#PBS -N two_country -j oe
#PBS -l select=2:ncpus=64:mpiprocs=64
#PBS -l walltime=04:00:00
# The two-country economy without borrowing: qsub mpi_jobs/pbs/two_country.sh
cd "$PBS_O_WORKDIR" || exit
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/pbs/scheduler.sh" || exit
SCRIPT=two_country.sh
TIME_LIMIT=${TIME_LIMIT:-3h45m}  # leaves time to write the checkpoint

solve two_country "${MODEL:-two_country_liquidity}" --grid "${GRID:-k1=512,k2=512}"
