#!/bin/bash
#PBS -N olg -j oe
#PBS -l select=1:ncpus=16:mpiprocs=16
#PBS -l walltime=01:00:00
# The two-good OLG economy: qsub mpi_jobs/pbs/olg.sh
cd "$PBS_O_WORKDIR" || exit
JOBS=${JOBS:-mpi_jobs}
source "$JOBS/pbs/scheduler.sh" || exit
SCRIPT=olg.sh
TIME_LIMIT=${TIME_LIMIT:-50m}  # leaves time to write the checkpoint

solve olg two_good_olg --grid "${GRID:-theta=4096}"
