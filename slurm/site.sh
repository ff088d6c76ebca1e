# Settings for one cluster. Copy this file, fill in what applies, and source it before submitting.

# sbatch reads these itself. A flag on its command line overrides them.
# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute
# export SBATCH_TIMELIMIT=04:00:00

# Modules that each job loads.
# export ENGINE_MODULES="python/3.11 openmpi"

# The Python that has the engine. By default .venv/bin/python if there is one, else python.
# export ENGINE_PYTHON=$HOME/venvs/equilibrium/bin/python

# What starts the ranks. By default mpirun for Open MPI, else srun --mpi=pmi2.
# export ENGINE_LAUNCHER="srun --mpi=pmix"

# How long a job that is warned of its time limit waits for a checkpoint, and how often it requeues.
# export ENGINE_GRACE_SECONDS=100
# export ENGINE_MAX_REQUEUES=50
