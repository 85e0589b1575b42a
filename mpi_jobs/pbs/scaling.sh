#!/bin/bash
#PBS -N scaling -j oe
#PBS -l select=2:ncpus=64:mpiprocs=64
#PBS -l walltime=02:00:00
# One run timed on more and more ranks: qsub mpi_jobs/pbs/scaling.sh
cd "$PBS_O_WORKDIR" || exit
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/pbs/scheduler.sh" || exit

scaling "${MODEL:-two_country_liquidity}" --grid "${GRID:-k1=128,k2=128}"
