"""Deal work out to MPI ranks, or to the threads of a lone process, and gather it in order."""

from mpi_jobs.launch import LaunchError, is_first_process, join
from mpi_jobs.team import Counters, Mapper, Team

__all__ = ["Counters", "LaunchError", "Mapper", "Team", "is_first_process", "join"]
