"""Find out how this process was started, and join the others."""

from __future__ import annotations

import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from mpi_jobs.cores import own_seat
from mpi_jobs.faults import AGREEMENT_SECONDS, Report, failing_together, print_traceback, watching
from mpi_jobs.messages import wait
from mpi_jobs.team import LaunchError, Team, ranks_apart

OPEN_MPI = "Open MPI's mpirun"
HYDRA = "MPICH's mpirun"
SRUN = "srun"

# An mpirun inside a Slurm job leaves Slurm's variables set too, so Slurm's come late.
LAUNCHERS = (
    (OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher", "PMI_RANK", "PMI_SIZE"),
    (SRUN, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("a PMIx launcher", "PMIX_RANK", None),
    ("a PMI launcher", "PMI_ID", None),
    ("Cray's mpiexec", "PALS_RANKID", None),
)


class Launch(NamedTuple):
    launcher: str
    rank: int
    size: int | None


@contextmanager
def join(
    all_ranks: bool = False, threads: int | None = None, report: Report = print_traceback
) -> Iterator[Team]:
    """The team of this job.

    Where a node has more ranks than cores the surplus sleep, unless `all_ranks`. Each process
    uses `threads`: by default one under a launcher, and else one for each usable core. An
    exception that reaches only some ranks goes to `report`, and aborts the job.
    """
    launch = _launch()
    if launch is None or launch.size == 1 or ranks_apart.get():
        with closing(Team(threads or (1 if launch else own_seat().usable_cores))) as team:
            yield team
        return
    try:
        _start_mpi(launch)
    except LaunchError:
        if launch.rank:
            # The launcher kills every process when one exits, and the first has yet to explain.
            time.sleep(AGREEMENT_SECONDS)
        raise
    from mpi_jobs.ranks import RankTeam, layout_of_job

    with closing(RankTeam(threads or 1, layout_of_job(all_ranks), report)) as ranks:
        # Open MPI may take long to end an aborted job, and the watcher would then blame memory.
        neighbour = None if launch.launcher == OPEN_MPI else ranks.neighbour
        with watching(neighbour), failing_together(ranks.everyone.faults, report):
            yield ranks
        wait(ranks.everyone.work.Ibarrier())


def is_first_process() -> bool:
    """Whether this process speaks for the job. It needs no MPI library."""
    launch = _launch()
    return launch is None or launch.rank == 0


def _launch() -> Launch | None:
    if os.environ.get("MPI_JOBS_ALONE"):
        return None
    for launcher, rank, size in LAUNCHERS:
        if rank in os.environ and (size is None or size in os.environ):
            is_hydra = rank == "PMI_RANK" and "MPI_LOCALNRANKS" in os.environ
            count = int(os.environ[size]) if size else None
            return Launch(HYDRA if is_hydra else launcher, int(os.environ[rank]), count)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1:
        return Launch("an unknown launcher", mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size)
    return None


def _start_mpi(launch: Launch) -> None:
    started = f"{launch.size or 'Several'} processes were started by {launch.launcher}"
    if sys.platform == "win32":
        raise LaunchError(f"{started}, but on Windows only one works. It uses every core.")
    try:
        import mpi4py

        # Some libraries abort in MPI_Init under a foreign launcher, so look at the library first.
        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise LaunchError(
            f"{started}, but no MPI library could be loaded ({str(error).splitlines()[0]}). Load "
            "your cluster's MPI module, or install the 'mpich' extra and use its mpirun."
        ) from error
    vendor = MPI.get_vendor()[0]
    if not MPI.Is_initialized():
        if _cannot_work(launch.launcher, vendor):
            raise _mismatch(started, launch, vendor)
        _avoid_ucx_under_srun(launch, MPI.Get_library_version())
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if launch.size not in (None, MPI.COMM_WORLD.size):
        raise _mismatch(started, launch, vendor)


def _avoid_ucx_under_srun(launch: Launch, library: str) -> None:
    """Between nodes, MPICH 5's UCX module sends 4 kB of stray memory along with its address.

    That overruns the line that Slurm's pmi2 plugin reads, and MPI_Init then fails or hangs.
    """
    device = re.search(r"MPICH Device:(.*)", library)
    has_both = device is not None and "ucx" in device[1] and "ofi" in device[1]
    across_nodes = os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"
    if has_both and across_nodes and launch.launcher != HYDRA and "PMI_FD" in os.environ:
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")


def _cannot_work(launcher: str, vendor: str) -> bool:
    if vendor != "Open MPI":
        return launcher == OPEN_MPI
    return launcher == HYDRA or (launcher == SRUN and "PMIX_RANK" not in os.environ)


def _mismatch(started: str, launch: Launch, vendor: str) -> LaunchError:
    if launch.launcher == SRUN:
        plugin = "pmix" if vendor == "Open MPI" else "pmi2"
        remedy = f"Use srun --mpi={plugin} (srun --mpi=list shows the choices), or mpirun"
    else:
        beside = os.path.join(os.path.dirname(sys.executable), "mpirun")
        own = f" ({beside})" if vendor == "MPICH" and os.path.exists(beside) else ""
        remedy = (
            f"Use the mpirun of {vendor}{own}, or set MPI4PY_LIBMPI to the launcher's own library "
            "(libmpi.so.40 for Open MPI, libmpi.so.12 for MPICH)"
        )
    return LaunchError(
        f"{started}, which does not match the MPI library, {vendor}: each would run alone as "
        f"rank 0 of 1. {remedy}."
    )
