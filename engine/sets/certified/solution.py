"""A set that provably contains every equilibrium within the model's bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import unknown_name
from engine.core.paths import Path, Plan
from engine.core.solution import Intervals, Solution, merge_intervals
from engine.numerics.conditions.doubts import rest_on_unbounded_table, unbounded_doubts
from engine.numerics.conditions.system import System, tables_in
from engine.numerics.conditions.problem import problem_of
from engine.policies.functions.following import follow_policy
from engine.proof.outer.branches import Branches, find_branches
from engine.proof.outer.cells import Cells
from engine.report.diagnosis import describe_shortcut, diagnose
from engine.sets.certified.following import path_follower
from engine.report.proofs import describe_exclusion, describe_existence
from engine.proof.outer.query import Query
from engine.report.switches import describe_switches
from engine.report.sets import (
    THICK,
    describe_edge,
    describe_empty,
    describe_guarantee,
    describe_shape,
)
from engine.search.start import room_in_v0
from engine.report.poles import describe_poles
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import Index, build_index
from engine.proof.tubes.asking import TubeQuery
from engine.search.guide import Guide, part
from engine.proof.tubes.tube import Tube


class CertifiedSet(Solution):
    kind = "certified-set"

    @property
    def guarantee(self) -> str:  # type: ignore[override]
        tables = self.statement.tables
        proved = all(tables[name].error is not None for name in tables_in(self.statement))
        return "certified" if proved and not unbounded_doubts(self.statement) else "none"

    @cached_property
    def survivors(self) -> Cells:
        return Cells.from_arrays(self.arrays)

    @cached_property
    def grid(self) -> Grid:
        return Grid(
            self.statement.grid_states, tuple(self.settings.cells), self.details["grid_level"]
        )

    @cached_property
    def index(self) -> Index:
        return build_index(self.survivors, self.grid, self.statement.chain.size)

    @cached_property
    def branches(self) -> Branches:
        return find_branches(self.index)

    @cached_property
    def query(self) -> Query:
        return Query(System(self.statement), self.survivors, self.index)

    @property
    def cells(self) -> int:
        return self.survivors.size

    @property
    def width(self) -> float:
        return float(self.branches.widths(self.statement.auxiliaries).max(initial=0.0))

    @cached_property
    def tube(self) -> Tube | None:
        """What the proof of existence has left, if it got that far."""
        if not part(self.arrays, "tube"):
            return None
        guide = Guide.load(problem_of(self.statement), part(self.arrays, "guide"))
        return Tube.load(guide, part(self.arrays, "tube"))

    @property
    def existence_share(self) -> float:
        return self.tube.share(replace(self.grid, level=0)) if self.tube else 0.0

    @property
    def band(self) -> dict[str, float]:
        declared, chosen = super().band, self.details.get("proof", {}).get("band")
        if not chosen:
            return declared
        names = [variable.name for variable in self.statement.auxiliaries]
        return {name: min(chosen, declared.get(name, chosen)) for name in names}

    @property
    def band_in_words(self) -> str:
        in_all = self.details.get("proof", {}).get("only_the_tube", False)
        return super().band_in_words + ", and the other unknowns near it too" * in_all

    @cached_property
    def before_narrowing(self) -> CertifiedSet:
        """The set that covers the whole of V0. It is this one, unless the run chose a band."""
        if not (wide := part(self.arrays, "wide")):
            return self
        arrays = {
            name: x for name, x in self.arrays.items() if name != "cover" and name[:5] != "wide."
        }
        of_the_band = "band", "only_the_tube", "thin_throughout"
        proof = {name: x for name, x in self.details["proof"].items() if name not in of_the_band}
        details = self.details | {"grid_level": self.details["wide_grid_level"], "proof": proof}
        return replace(self, arrays=arrays | wide, details=details)

    def values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        return _merged(self.covering_boxes(shock, np.column_stack([state, state]), [name]))

    def exists_at(self, shock: int, state: Floats) -> bool:
        box = np.column_stack([state, state])
        return self._asking is not None and any(self._asking.starts(shock, box))

    def proved_values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        return _merged(self.proved_boxes(shock, np.column_stack([state, state]), [name]))

    def proved_range(self, name: str, /) -> tuple[float, float] | None:
        system = self.query.system
        slots = {x: k for x, k in system.slot_today.items() if k < system.stored}
        if name not in slots:
            raise unknown_name("variable of the set", name, slots)
        if self._asking is None or self.existence_share < 1:
            return None
        ranges = self._asking.kept_boxes()[:, slots[name]]
        return float(ranges[:, 0].min()), float(ranges[:, 1].max())

    def covering_boxes(self, shock: int, state: Floats, names: Sequence[str]) -> Floats:
        """Boxes over the named variables that cover every equilibrium in a box of states."""
        if self._asking is not None and "cover" in self.arrays:
            starts = self.query.starts(shock, state)
            if len(starts) and any(self._asking.starts(shock, state)):
                box = np.column_stack([starts[..., 0].min(axis=0), starts[..., 1].max(axis=0)])
                narrow = self._asking.narrow(shock, box, self.arrays["cover"], names)
                if narrow is not None:
                    return narrow[None]
        return self.query.values(shock, state, names)

    def proved_boxes(self, shock: int, state: Floats, names: Sequence[str]) -> Floats:
        """Boxes that each hold an equilibrium, at every state in a box of states."""
        if self._asking is None or self.rests_on_unbounded_table(names):
            return np.empty((0, len(names), 2))
        boxes = self._asking.proved(shock, state, names)
        return boxes[np.isfinite(boxes).all(axis=(1, 2))]

    def rests_on_unbounded_table(self, names: Sequence[str]) -> bool:
        return rest_on_unbounded_table(self.statement, names)

    @cached_property
    def _asking(self) -> TubeQuery | None:
        return TubeQuery(self.tube) if self.tube and self.tube.kept.any() else None

    def follow(self, plan: Plan) -> Path:
        return self._follower(plan)

    @cached_property
    def _follower(self) -> Callable[[Plan], Path]:
        proof = self.details.get("proof", {})
        if self.tube is not None and (proof.get("thin_throughout") or proof.get("band")):
            guide = self.tube.guide
            function = guide.chart.axes.shape, guide.chart.base, guide.unknowns
            return partial(follow_policy, self.statement, *function)
        return path_follower(self.query, self.grid, self.branches)

    def describe(self) -> list[str]:
        facts = self.details.get("proof")
        lines = describe_guarantee(self.statement, facts or {})
        if self.empty:
            return lines + describe_empty(self.statement, self.details)
        live = len(np.unique(self.survivors.site)) / (self.statement.chain.size * self.grid.size)
        lines += [
            "",
            *describe_existence(self.statement, facts, self.tube, self.existence_share, live),
        ]
        if facts and self.tube is not None:
            lines += describe_exclusion(self.statement, facts, self.tube, self.arrays.get("cover"))
        lines.append("")
        first_grid = replace(self.grid, level=self.details["first_grid_level"])
        room = room_in_v0(self.survivors, self.grid, self.arrays["v0"], first_grid)
        lines += describe_shape(self.statement, self.grid, self.branches)
        if self.converged:
            shape = self.statement, self.grid, self.branches
            lines += diagnose(*shape, facts or {}, self.history)
            lines += describe_switches(self.query.system, self.survivors, self.grid)
            lines += describe_shortcut(self.grid, self.details, self.settings) * (
                self.width > THICK
            )
        lines += describe_poles(self.query.system, self.survivors, self.grid)
        if "wide_grid_level" in self.details and facts and facts.get("band"):
            return lines
        return lines + describe_edge(self.statement, self.grid, self.survivors, room)


def _merged(boxes: Floats) -> Intervals:
    return merge_intervals([(low, high) for low, high in boxes[:, 0].tolist()])
