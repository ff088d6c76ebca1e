"""Let the commands that tests start, in any folder, find this checkout and this Python's mpirun."""

import os
import sys
from pathlib import Path

import relaxation  # noqa: F401 (makes its kind of result loadable in this process)

for variable, folder in (
    ("PATH", Path(sys.executable).parent),
    ("PYTHONPATH", Path(__file__).resolve().parents[1]),
):
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
# Hundreds of commands would each compile the same Python again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
