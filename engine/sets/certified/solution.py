"""A set that provably contains every equilibrium within the model's bounds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from engine.basics.arrays import Arrays, Floats, part
from engine.basics.errors import InputError, check_known
from engine.core.moment_bounds import MomentBounds, Pair
from engine.core.paths import Path, Plan
from engine.core.questions import question
from engine.core.solution import Intervals, Solution, merge_intervals
from engine.language.left_out import further_lags
from engine.numerics.conditions.doubts import rest_on_unbounded_table
from engine.numerics.conditions.problem import problem_of
from engine.numerics.conditions.system import System
from engine.numerics.points.natural import arrive
from engine.policies.functions.following import follow_guide
from engine.proof.arithmetic import interval
from engine.proof.claims import UNRESOLVED, Claims
from engine.proof.inner.inner_set import InnerSet
from engine.proof.outer.branches import THICK, Branches, find_branches
from engine.proof.outer.cells import Cells
from engine.proof.outer.grid import Grid
from engine.proof.outer.lookup import Index, build_index
from engine.proof.outer.query import BRIEF_BOXES, Query
from engine.proof.tubes.asking import TubeQuery
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tube import Tube
from engine.report import proofs, sets
from engine.report.diagnosis import describe_multiplicity, describe_shortcut, diagnose
from engine.report.findings import Findings
from engine.report.inner import describe_pieces, describe_steady_states
from engine.report.poles import describe_poles
from engine.report.switches import describe_switches
from engine.report.words import labelled
from engine.sets.certified.approaches import approaches
from engine.sets.certified.earlier_claims import earlier_claims
from engine.sets.certified.following import path_follower
from engine.sets.certified.inner_paths import follow_inner
from engine.sets.certified.moments import prove_moments


class CertifiedSet(Solution):
    kind = "certified-set"

    @property
    def guarantee(self) -> str:  # type: ignore[override]
        return "certified" if self.claims.certified else "none"

    @cached_property
    def claims(self) -> Claims:
        if "claims" in self.details:
            return Claims.decode(self.details["claims"])
        facts = self.details.get("proof", {})
        return earlier_claims(self.statement, facts, self.cells, self.grid, self.tube)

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

    @cached_property
    def inner(self) -> InnerSet:
        return InnerSet.load(
            self.statement, self.inner_arrays, self.tube if self.claims.has_tube else None
        )

    @property
    def inner_arrays(self) -> Arrays:
        return part(self.arrays, "inner") if self.claims.pieces else {}

    @property
    def verdict(self) -> str:
        verdict = self.claims.verdict(self.branches.is_single and self.width <= THICK)
        return UNRESOLVED if verdict == "thin" and self._has_unknowns_apart else verdict

    @cached_property
    def _has_unknowns_apart(self) -> bool:
        """Whether one thin branch is seen to hold distant values of a variable outside the set."""
        unknowns, last = self.statement.with_role("unknown"), self.statement.chain.size - 1
        middle = _box(np.array([(one.low + one.high) / 2 for one in self.statement.states]))
        for shock in {0, last // 2, last} if unknowns else ():
            with suppress(InputError):
                boxes = self.covering_boxes(shock, middle, [v.name for v in unknowns], BRIEF_BOXES)
                for k, one in enumerate(unknowns):
                    gaps = (b[0] - a[1] for a, b in pairwise(_merged(boxes[:, k:])))
                    size = abs(boxes[:, k]).max(initial=THICK * (one.high - one.low))
                    if max(gaps, default=0) > THICK * size:
                        return True
        return False

    @cached_property
    def before_narrowing(self) -> CertifiedSet:
        """The set that covers the whole of V0. It is this one, unless the run chose a band."""
        if not (wide := part(self.arrays, "wide")):
            return self
        wide = Cells.from_arrays(wide)._asdict()
        arrays = {
            name: x for name, x in self.arrays.items() if name != "cover" and name[:5] != "wide."
        }
        claims = self.claims.before_narrowing().encode()
        details = self.details | {"grid_level": self.details["wide_grid_level"], "claims": claims}
        return replace(self, arrays=arrays | wide, details=details)

    def values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        return _merged(self.covering_boxes(shock, _box(state), [name]))

    @question
    def exists(self, /, shock: int = 0, **state: float) -> bool:
        shock, point = self._place(shock, state)
        lags = self._lags(state)
        if self._in_tube(shock, point) and not (lags and self.tube and self.tube.unmet_need(lags)):
            return True
        return self._inner_at(point).given_lags(lags).starts(shock, _box(point))

    def exists_at(self, shock: int, state: Floats) -> bool:
        return self._in_tube(shock, state) or self._inner_at(state).starts(shock, _box(state))

    @question
    def proved_values(self, name: str, /, shock: int = 0, **state: float) -> Intervals:
        found = super().proved_values(name, shock, **state)
        return [] if self._lags(state) and not self.exists(shock, **state) else found

    def proved_values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        found = self.proved_boxes(shock, _box(state), [name])
        others = self._inner_at(state).examples(shock, _box(state), [name])
        # A wide range that meets a narrow one would only blur it.
        for one in [] if self.rests_on_unbounded_table([name]) else sorted(others, key=np.ptp):
            low, high = one[0]
            if low <= high and ((found[..., 1] < low) | (high < found[..., 0])).all():
                found = np.concatenate([found, one[None]])
        return _merged(found)

    @question
    def attained(self, name: str, /, shock: int = 0, **state: float) -> Intervals:
        holds = len(self.inner.given_lags(self._lags(state))) == len(self.inner)
        return super().attained(name, shock, **state) * holds

    def attained_at(self, name: str, shock: int, state: Floats) -> Intervals:
        return _merged(self.inner.attained(name, shock, _box(state))[:, None])

    def _lags(self, state: Mapping[str, float]) -> dict[str, float]:
        return {name: state[name] for name in further_lags(self.statement) if name in state}

    def _in_tube(self, shock: int, state: Floats) -> bool:
        return self._asking is not None and any(self._asking.starts(shock, _box(state)))

    def _inner_at(self, state: Floats) -> InnerSet:
        """With the paths from this very state, if the run found such paths from others."""
        if not any(len(point.proposal.held) for point in self.inner.points):
            return self.inner
        return self.inner.adding(approaches(self.query, state))

    def proved_range(self, name: str, /) -> tuple[float, float] | None:
        system = self.query.system
        slots = {x: k for x, k in system.slot_today.items() if k < system.stored}
        if (log := self.statement.logs.get(name)) in slots:
            ends = self.proved_range(str(log))
            return ends and interval.exp(*ends)
        check_known("variable of the set", name, among=slots)
        if self._asking is None or self.claims.exists < 1:
            return None
        ranges = self._asking.kept_boxes()[:, slots[name]]
        return float(ranges[:, 0].min()), float(ranges[:, 1].max())

    def covering_boxes(
        self, shock: int, state: Floats, names: Sequence[str], budget: int = 0
    ) -> Floats:
        """Boxes over the named variables that cover every equilibrium in a box of states."""
        if self.claims.withdrawn:
            return np.tile([-np.inf, np.inf], (1, len(names), 1))
        if self._asking is not None and self.claims.narrowed:
            starts = self.query.starts(shock, state)
            if len(starts) and any(self._asking.starts(shock, state)):
                box = np.column_stack([starts[..., 0].min(axis=0), starts[..., 1].max(axis=0)])
                narrow = self._asking.narrow(shock, box, self.arrays["cover"], names)
                if narrow is not None and not self._is_thin_throughout:
                    # A ladder's thin set may have slopes so steep that the set itself says more.
                    found = self.query.values(shock, state, names, budget or BRIEF_BOXES)
                    ends = np.hstack(list(found) or [narrow])
                    narrow = narrow.clip(ends.min(axis=1)[:, None], ends.max(axis=1)[:, None])
                if narrow is not None:
                    return narrow[None]
        return self.query.values(shock, state, names, budget)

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
        return TubeQuery(self.tube, self._arrival) if self.tube and self.claims.has_tube else None

    def _arrival(self, shock: int, state: Floats) -> Floats | None:
        assert self.tube is not None
        problem, chart = self.tube.guide.problem, self.tube.guide.chart
        mesh, shocks = chart.axes.mesh, np.array([shock])
        (point,), (solved,) = arrive(problem, mesh, mesh.field(chart.base), shocks, state[None])
        return point if solved and not mesh.outside(point[problem.states]) else None

    @cached_property
    def _is_thin_throughout(self) -> bool:
        """Whether all that is left lies within a few widths of the tube."""
        if self.tube is None or not self.claims.narrowed:
            return False
        cover, kept = self.arrays["cover"], self.tube.kept
        is_thin = (cover[kept] < 5 * self.tube.radius[kept].max(axis=0)).all()
        return bool(is_thin and not cover[~kept].any())

    def bound_moments(self, names: Sequence[str], pairs: Sequence[Pair]) -> MomentBounds:
        if not self.claims.certified:
            return super().bound_moments(names, pairs)
        return prove_moments(self, self.survivors, self.grid, names, pairs)

    def follow(self, plan: Plan) -> Path:
        return follow_inner(self.inner, plan) or self._follower(plan)

    @cached_property
    def _follower(self) -> Callable[[Plan], Path]:
        is_thin = self._is_thin_throughout or self.claims.chosen_band
        if (tube := self.tube) is not None:
            is_proved = self.claims.has_tube and tube.guide.scheme.is_markov(tube.guide.problem)
            if is_thin or (is_proved and self.verdict in ("thin", "unique")):
                return partial(follow_guide, tube.guide)
        return path_follower(self.query, self.grid, self.branches)

    def describe(self) -> list[str]:
        statement, claims, findings = self.statement, self.claims, Findings.of(self.details)
        lines = sets.describe_guarantee(statement, claims)
        rests = describe_steady_states(statement, findings.steady_states)
        if claims.withdrawn:
            return lines
        if claims.empty:
            return (
                lines
                + sets.describe_empty(statement, claims, self.details)
                + proofs.describe_leaks(findings)
                + rests
            )
        live = len(np.unique(self.survivors.site)) / (statement.chain.size * self.grid.size)
        lines += ["", *proofs.describe_existence(statement, claims, findings, self.tube, live)]
        if self.tube is not None:
            cover = self.arrays.get("cover")
            lines += proofs.describe_exclusion(statement, claims, findings, self.tube, cover)
        lines += describe_multiplicity(statement, claims)
        lines += describe_pieces(self.inner, self.survivors, self.grid) + rests
        shape = statement, self.grid, self.branches, claims
        lines += ["", *sets.describe_shape(*shape)]
        if self.converged:
            if not self._is_thin_throughout:
                lines += labelled("Not proved", diagnose(*shape, findings, self.history))
            lines += describe_switches(self.query.system, self.survivors, self.grid)
            if self.width > THICK and not claims.continuum:
                lines += labelled("Next", describe_shortcut(self.grid, self.details, self.settings))
        lines += labelled("Warning", describe_poles(self.query.system, self.survivors, self.grid))
        if claims.chosen_band:
            return lines
        first_grid = replace(self.grid, level=self.details["first_grid_level"])
        room = sets.room_in_v0(self.survivors, self.grid, self.arrays["v0"], first_grid)
        return lines + sets.describe_edge(statement, self.grid, self.survivors, room)


def _merged(boxes: Floats) -> Intervals:
    return merge_intervals(boxes[:, 0].tolist())


def _box(state: Floats) -> Floats:
    return np.column_stack([state, state])
