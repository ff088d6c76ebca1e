"""One process needs none of the calls that Windows lacks, which are taken away here."""

from launching import TOY, execute, python

SCRIPT = f"""
import os, signal, sys
import h5py, numba, scipy.linalg, threadpoolctl
sys.modules.update(resource=None, fcntl=None, pwd=None)
for name in "getuid uname sysconf sched_getaffinity sched_yield fork killpg".split():
    delattr(os, name)
del signal.SIGUSR1, signal.SIGKILL
import engine, engine.proof.outer.lookup
print(engine.solve({TOY!r}, out="run.h5").digest == engine.load("run.h5").digest)
"""


def test_a_result_is_solved_saved_and_loaded(tmp_path):
    done = execute(python("-c", SCRIPT), tmp_path)
    assert done.stdout == "True\n", done.stderr
