"""When a wide set has stopped repaying its sweeps. Work is counted and not timed, so that the
decision is the same on any machine and any number of ranks."""

from __future__ import annotations

from dataclasses import dataclass, field

QUOTA = 2e8
"""The work between two reviews: some 6 seconds of one core."""
WORTHWHILE = 0.15
"""The share that the average cell must lose from one review to the next."""
FEWEST_SWEEPS = 3
"""A cut gains nothing until the cells that it made have been tested, and their dependants."""
DEAREST_SWEEP = 1.5
"""In quotas. A set that was cut short moves to no grid whose sweep would cost more."""


@dataclass
class Budget:
    """What a resumed run needs. Totals run from the last review."""

    sweeps: int = 0
    work: float = 0.0
    loss: float = 0.0
    cell_work: float = 0.0
    """What the test of one cell has lately cost."""
    cut_short: list[int] = field(default_factory=list)
    """The stages that were left before they had settled."""

    def record(self, tested: int, cell_work: float, mean_loss: float) -> None:
        self.cell_work = cell_work or self.cell_work
        self.sweeps, self.loss = self.sweeps + 1, self.loss + mean_loss
        self.work += tested * self.cell_work

    def has_run_dry(self, quota: float) -> bool:
        """Hold a review if one is due, and say whether it found too little gain."""
        if self.work < quota or self.sweeps < FEWEST_SWEEPS:
            return False
        is_dry = self.loss < WORTHWHILE
        self.restart()
        return is_dry

    def restart(self) -> None:
        self.sweeps, self.work, self.loss = 0, 0.0, 0.0

    def cells_within(self, work: float) -> float:
        return work / max(self.cell_work, 1.0)
