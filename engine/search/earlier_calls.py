"""Calls that earlier releases had, and that the search itself no longer makes."""

import numpy as np

from engine.basics.arrays import Floats
from engine.core.job import Chart, Job
from engine.core.solution import Solution
from engine.numerics.conditions.system import System
from engine.proof.outer.cells import Cells
from engine.proof.outer.charts import turned
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import build_index
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from engine.search.chart_values import slopes_of
from engine.search.run import CertifiedRun
from engine.search.shrinking import FRAMES
from engine.search.start import band_strips
from engine.sets.iteration import repeat


class CertifiedTest(CertifiedRun):
    """The search alone, with no proof of existence."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.proves = self.may_reframe = self.search.may_pause = False


def solve(job: Job) -> Solution:
    return repeat(job, CertifiedTest(job))


def first_set(job: Job, system: System, grid: Grid, centre: Chart | None) -> Cells:
    operator = Operator(system.statement, FRAMES[job.settings.chart], 1)
    strips = None if centre is None else band_strips(operator, grid, centre)
    return OuterSet.start(operator, grid.finest, grid.level, strips).cells


def first_strips(cells: Cells) -> Floats:
    return np.dstack([cells.strip_low, cells.strip_high, cells.slope])


def align_with_chart(cells: Cells, grid: Grid, shocks: int, chart: Chart) -> Cells:
    return turned(cells, build_index(cells, grid, shocks), slopes_of(chart, cells, grid))
