"""Theorem 1. Every equilibrium that stays in V0, and in any band of `near`, stays in an `OuterSet`.

One is made only by `start`, by a step from another, or by `restored` from a checkpoint. Each step
keeps the theorem true whatever its arguments, and adds itself to `steps`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.basics.arrays import Flags, Floats, Ints
from engine.basics.record import Steps, step
from engine.language.statement import Statement
from engine.proof.arithmetic.propagation import POSSIBLE
from engine.proof.malformed import require
from engine.proof.outer import charts, facets, frames, image
from engine.proof.outer.cells import Cells
from engine.proof.outer.contraction import NO_CONTINUATION
from engine.proof.outer.dependants import Successors, mark_dependants
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import Index, build_index
from engine.proof.outer.operator import Operator
from engine.proof.outer.refinement import Reserve, cut_auxiliaries, split_states, whole_space
from engine.proof.outer.supports import Polytopes
from mpi_jobs import Mapper


class Near(NamedTuple):
    """How the set has been narrowed around a tube. `tubes/exclusion.py` takes those steps."""

    tube: object
    band: float = 0.0
    only_the_tube: bool = False
    cover: Floats | None = None
    """By node of the tube's tree: how far from the chart any equilibrium can be."""
    unique: bool = False


class Sweep(NamedTuple):
    image: OuterSet
    changed: Ints
    """Numbered as before the sweep. The other arrays have a row for each."""
    alive: Flags
    verdicts: Ints
    losses: Floats


@dataclass(frozen=True, eq=False)
class OuterSet:
    operator: Operator
    grid: Grid
    cells: Cells
    first_grid: Grid
    v0: Floats
    """[site of the first grid, auxiliary] is V0's strip: (low, high, slopes)."""
    steps: Steps = ()
    polytopes: Polytopes | None = None
    near: Near | None = None
    origin: OuterSet | None = None
    """In the other frame: the set of the model's own whose cells bound the terms."""

    @classmethod
    def start(
        cls, operator: Operator, finest: tuple[int, ...], level: int, strips: Floats | None = None
    ) -> OuterSet:
        """V0, which is the declared bounds, cut to `strips` in the variables that have a band."""
        system, statement = operator.system, operator.system.statement
        grid = Grid(statement.grid_states, finest, level)
        require(len(finest) == system.state_count and min(finest, default=1) > 0, "No such grid.")
        low, high = (bound[: system.stored] for bound in system.outer_bounds)
        cells = whole_space(low, high, grid, system.auxiliary_count, statement.chain.size)
        for a, variable in enumerate(statement.auxiliaries):
            if strips is None or variable.band is None:
                continue
            own, k = strips[:, a], system.state_count + a
            require(np.isfinite(own).all() and (own[:, 0] <= own[:, 1]).all(), "V0 is no band.")
            cells.strip_low[:, a], cells.strip_high[:, a] = own[:, 0], own[:, 1]
            cells.slope[:, a] = own[:, 2:]
            if operator.frame == image.STEP and not own[:, 2:].any():
                cells.low[:, k] = np.maximum(own[:, 0], variable.outer[0])
                cells.high[:, k] = np.minimum(own[:, 1], variable.outer[1])
        v0 = np.dstack([cells.strip_low, cells.strip_high, cells.slope])
        first = step("start", frame=operator.frame, boxes=operator.boxes, level=level)
        return cls(operator, grid, cells, grid, v0, (first,))

    def restored(self, level: int, cells: Cells, steps: Steps, **fields: Any) -> OuterSet:
        """What a checkpoint says that this set became. Only `engine.verify` checks that."""
        return replace(
            self, grid=replace(self.grid, level=level), cells=cells, steps=steps, **fields
        )

    @property
    def statement(self) -> Statement:
        return self.operator.system.statement

    @cached_property
    def index(self) -> Index:
        return build_index(self.cells, self.grid, self.statement.chain.size)

    def declared_band(self) -> dict[str, float]:
        """Each declared band, or as much of it as V0's strips reach around their own middles."""
        low, high = self.first_grid.corners(np.arange(len(self.v0)))
        corners = [np.where(side, high, low) for side in product((0, 1), repeat=low.shape[1])]
        covered = {}
        for own, variable in zip(self.v0.swapaxes(0, 1), self.statement.auxiliaries, strict=True):
            if variable.band is not None:
                tilts = np.array([(own[:, 2:] * x).sum(axis=1) for x in corners])
                is_cut = (own[:, 0] + tilts > variable.low) | (own[:, 1] + tilts < variable.high)
                size = abs(own[:, :2].mean(axis=1) + tilts).max(axis=0) + 1e-300
                least = ((own[:, 1] - own[:, 0]) / 2 / size)[is_cut.any(axis=0)].min(initial=np.inf)
                is_whole = least * (1 + 1e-9) >= variable.band
                covered[variable.name] = float(variable.band if is_whole else least)
        return covered

    def swept(
        self,
        team: Mapper,
        chosen: Flags,
        brief: Flags | None = None,
        most_effort: float = np.inf,
        is_news: Callable[[Floats], Flags] | None = None,
    ) -> Sweep:
        """Apply B to the chosen cells. Those whose losses are no news stay as they were."""
        index, brief = self.index, np.zeros(self.cells.size, bool) if brief is None else brief
        require(chosen.shape == brief.shape == (self.cells.size,), "No such cells.")

        def examine(rows: Ints) -> tuple[NDArray[Any], ...]:
            cells = self.cells.select(rows)
            outside = facets.trim(self.polytopes, cells)
            verdicts, losses = self.operator.shrink(index, rows, cells, brief[rows], most_effort)
            verdicts[outside] = NO_CONTINUATION
            losses[verdicts != POSSIBLE, : image.EFFORT] = 1.0
            found = rows, verdicts, losses, *cells
            if is_news is None:
                return found
            news = is_news(losses.copy())
            return tuple(array.compress(news, axis=0) for array in found)

        changed, verdicts, losses, *arrays = team.map(examine, np.flatnonzero(chosen))
        alive, taken = verdicts == POSSIBLE, np.zeros(self.cells.size, bool)
        taken[changed] = True
        cells = self.cells.updated(changed, alive, Cells(*arrays))
        one = step("swept", chosen=taken, brief=brief & taken, most_effort=most_effort)
        return Sweep(self.after(one, cells=cells), changed, alive, verdicts, losses)

    def following_up(self, moved: Flags, to_test: Flags) -> tuple[OuterSet, Flags]:
        """Mark in `to_test` the cells whose continuations reach the sites that `moved`.

        Step cells whose continuations now miss the set are dropped at once, and returned.
        """
        program, whole = self.operator.program, self.operator.frame == image.STEP
        require(moved.shape == (len(self.index.start) - 1,), "No such sites.")
        require(to_test.shape == (self.cells.size,), "No such cells.")
        successors = Successors(program.member_shocks, program.member_slots)
        stranded = mark_dependants(self.index, self.cells, successors, moved, whole, to_test)
        if not stranded.any():
            return self, stranded
        del vars(self)["index"]
        one = step("following_up", moved=moved)
        return self.after(one, cells=self.cells.select(~stranded)), stranded

    def refined(self, level: int, reserve: Reserve = lambda _: None) -> OuterSet:
        """The same points, on a grid of this level if that is finer."""
        cells, grid = self.cells, self.grid
        if level >= grid.level:
            return self
        while grid.level > level:
            coarse, grid = grid, replace(grid, level=grid.level - 1)
            cells = split_states(cells, coarse, grid, reserve) if cells.size else cells
        cells = cells.select(np.argsort(cells.site, kind="stable"))
        return self.after(step("refined", level=level), cells=cells, grid=grid)

    def cut(self, count: int, level: int, reserve: Reserve = lambda _: None) -> OuterSet:
        """The same points, cut on a lattice of the auxiliary variables."""
        require(count > 0, "No such lattice.")
        variables, only_thick = self.statement.auxiliaries, self.operator.frame != image.STEP
        lattice = Grid(variables, (count,) * len(variables), level)
        cells = cut_auxiliaries(self.cells, lattice, only_thick, reserve)
        return self.after(step("cut", count=count, level=level), cells=cells)

    def turned(self, slope: Floats) -> OuterSet:
        """No fewer points, with the strips measured from these slopes."""
        require(slope.shape == self.cells.slope.shape, "No such cells.")
        cells = charts.turned(self.cells, self.index, slope)
        return self.after(step("turned", slope=slope), cells=cells)

    def with_facets(
        self, team: Mapper, normals: Floats, tolerances: Floats
    ) -> tuple[OuterSet, Floats]:
        """Bound B(set) in these directions. Also returns where each facet roughly touches it."""
        given = self.operator.program, self.cells, self.index, self.polytopes
        polytopes, points = facets.image_of(team, *given, normals, tolerances)
        one = step("with_facets", normals=normals, tolerances=tolerances)
        return self.after(one, polytopes=polytopes), points

    def in_terms(self) -> Statement | None:
        """The same economy in the other frame, if it has one that is simpler."""
        return frames.in_terms(self.operator.system, self.cells) if self.near is None else None

    def other_frame(self, level: int) -> OuterSet | None:
        """V0 of that statement."""
        if (statement := self.in_terms()) is None:
            return None
        operator = Operator(statement, self.operator.frame, self.operator.boxes)
        return replace(OuterSet.start(operator, self.grid.finest, level), origin=self)

    def cut_to(self, other: OuterSet, level: int, reserve: Reserve = lambda _: None) -> OuterSet:
        """Less what the other frame has ruled out, on one grid that is at least this fine."""
        require(other.origin is self and other.near is None, "That is not this set's other frame.")
        level = min(level, self.grid.level, other.grid.level)
        own, theirs = (one.refined(level, reserve) for one in (self, other))
        cells = frames.cut_to(own.cells, own.operator.system, theirs.cells, theirs.operator.system)
        return self.after(
            step("cut_to", other=other.steps, level=level), cells=cells, grid=own.grid
        )

    def after(self, one: dict[str, Any], **fields: Any) -> OuterSet:
        """For this folder alone."""
        return replace(self, steps=(*self.steps, one), **fields)
