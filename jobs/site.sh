# ============================== SITE SETTINGS: the one place to edit ==============================
# Every job script reads this file. Give the account and the partition to sbatch, or set
# SBATCH_ACCOUNT and SBATCH_PARTITION.

# module load mpich
# source "$HOME/mpi_islands/.venv/bin/activate"

# The Python that has mpi_islands.
python=${MPI_ISLANDS_PYTHON:-python}

# The launcher of the MPI that mpi4py loads. Or: srun --mpi=pmi2 (MPICH), srun --mpi=pmix (Open MPI).
launcher=${MPI_ISLANDS_LAUNCHER:-mpirun -n $SLURM_NTASKS}
# ==================================================================================================
