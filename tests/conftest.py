"""Let the commands that tests start find this checkout and this Python's mpirun, in any folder."""

import os
import sys
from pathlib import Path

import pytest
import relaxation  # noqa: F401 (makes its kind of result loadable in this process)

for variable, folder in (
    ("PATH", Path(sys.executable).parent),
    ("PYTHONPATH", Path(__file__).resolve().parents[1]),
):
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
# Hundreds of commands would each compile the same Python again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def filling_work(monkeypatch):
    """Tests of other matters do not wait a minute for an inner set. Its own tests override this."""
    monkeypatch.setattr("engine.search.inner.tuning.FILLING_WORK", 2e4)
