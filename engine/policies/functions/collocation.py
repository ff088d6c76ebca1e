"""Collocation: Newton-Krylov on the values at the nodes, which are the basis's coefficients."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.core.job import Job
from engine.core.options import Options
from engine.numerics.interpolation import coarser_cells
from engine.numerics.points.recursion import Recursion
from engine.policies.functions.fixed_point import FixedPoint, Recipe, repeat_sweeps
from engine.policies.functions.solution import Policy, judged

DEGREES = {1: 32, 2: 16, 3: 8}
"""The default degree along each state, by the number of states. With more, 4."""
TRUSTED_LEAP = 16
"""Newton's method takes over once leaps of this many sweeps have reduced the defect."""


def solve(job: Job) -> Policy:
    options = Options(job, ["basis", "degree"], guesses=True)
    basis, cells = options.choice("basis", ["linear", "chebyshev", "cubic"]), job.settings.cells
    if basis == "chebyshev":
        degree = options.whole("degree", DEGREES.get(len(cells), 4), 1, 200)
        given = "degree" in job.settings.options
        levels = coarser_cells([degree if given else min(degree, n) for n in cells], fewest=8)
    elif "degree" in job.settings.options:
        raise InputError("Option 'degree' needs basis=chebyshev. Other bases take --cells.")
    else:
        levels = coarser_cells(cells)
    return judged(FixedPoint(job, Recipe(basis, levels, newton_leap, options.guesses)).run())


def newton_leap(recursion: Recursion, image: Floats, length: int, scale: Floats) -> Floats:
    """The fixed point of the linearised conditions, by GMRES."""
    if length < TRUSTED_LEAP:
        return repeat_sweeps(recursion, image, length, scale)
    local = recursion.on_one_rank()

    def step() -> Floats:
        constant = local.image(np.zeros_like(image))
        defect = ((local.image(image) - image) / scale).ravel()
        size = float(abs(defect).max()) or 1.0

        def product(vector: Floats) -> Floats:
            # Steps are made of order 1, or subtracting the constant would cancel their digits.
            shift = vector.reshape(image.shape) * scale
            return vector - ((local.image(shift) - constant) / scale).ravel()

        jacobian = LinearOperator((image.size, image.size), product, dtype=float)
        solution, _ = gmres(jacobian, defect / size, rtol=1e-4, restart=40, maxiter=8)
        return size * solution.reshape(image.shape) * scale

    return image + recursion.team.on_root(step)
