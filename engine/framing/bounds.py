"""Choose a domain around the ergodic set, and bounds around the solution on it.

The first-order rule gives a start. A rough time iteration then shows where the states leak and
what values the variables really take.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import cached_property
from itertools import islice, product

import numpy as np

from engine.basics.arrays import Floats
from engine.framing.algebra import combination, factors_kept_from_zero, linear_form
from engine.framing.draft import Draft, has_bound, listed, residuals, variable
from engine.framing.first_order import FirstOrder, gap_of, solve_first_order, solve_sink
from engine.framing.logs import take_logs
from engine.framing.trial import Trial, is_affordable, try_solving
from engine.language.drafts import is_bounded
from engine.language.expressions import Expression, constant_value, exp, node, walk
from engine.language.statement import Statement, Variable
from engine.numerics.local.steady_state import AtRest
from engine.policies.functions.leaks import where_paths_leave

ERGODIC_MARGIN = 1.25
LEAST_REACH = 0.2
"""How far a state's domain reaches, relatively, unless that dwarfs its ergodic range."""
DWARFS = 4.0
ROOM = 0.01
"""The share of the domain's width that next period's states must keep from its edges."""
MARGINS = {"auxiliary": 0.25, "unknown": 0.75}
"""How far bounds lie beyond a variable's range, as a share of that range."""
BEYOND = 0.5
"""How far a domain reaches past another steady state, as a share of the way there."""
WIDENINGS = 6
SLOW = 0.97
"""Above this rate, the curvature on a wide domain may be what keeps a tube from closing."""
ROUGH = 2e-2
"""A trial over two states that is rougher than this foretells a proof of minutes."""
VAST = 100
"""A state whose largest value is this multiple of its least is measured in logs."""
LOG_FINENESS = 3
"""A trial over one state in logs gets this multiple of the cells and the sweeps."""
FIRST_LOG_REACH = 3.0
"""A log-linear rule is a good start only so far. A domain that leaks is widened from there."""

Ranges = dict[str, tuple[float, float]]


def choose_bounds(draft: Draft, rule: FirstOrder, others: list[Ranges]) -> None:
    """Fill in every missing bound and guess. The bounds take in the `others` too."""
    statement, chooser = draft.statement, _Chooser(draft, rule)
    if draft.edition > 2 and not others:
        chooser = _in_logs(chooser) or chooser
    chooser.fill_guesses()
    if all(map(is_bounded, statement.variables.values())):
        return
    domain, ranges = chooser.search()
    for more in others:
        domain, ranges = chooser.taking_in(domain, more), _joined(ranges, more)
    statement.variables = chooser.bounded(domain, ranges, 1.0, as_asked=True).variables


def _in_logs(levels: _Chooser) -> _Chooser | None:
    """Take logs if levels are hopeless and a trial in logs finds a function."""
    draft, rule = levels.draft, levels.rule
    free = [v.name for v in draft.statement.variables.values() if not has_bound(v)]
    names = [name for name in free if name in levels.positive]
    states = [name for name in rule.states if name in names]
    if not (states and rule.saddle.is_unique and is_affordable(draft.statement)):
        return None
    domain = levels.paths()
    if all(domain[name][1] < VAST * domain[name][0] for name in states):
        return None
    are_exact, trial = draft.model.is_all_processes, draft.copy()
    take_logs(trial, names)
    chooser = _Chooser(trial, solve_first_order(trial, are_exact))
    chooser.fill_guesses()
    if not (chooser.rule.saddle.is_unique and chooser.best):
        return None
    take_logs(draft, names)
    draft.given, chooser.draft = dict(draft.statement.variables), draft
    draft.notes.append(f"The grid is in the log of {listed(states)}, as the shocks reach so far.")
    return chooser


def room_for_others(
    draft: Draft, rule: FirstOrder, rests: list[dict[str, float]], are_exact: bool
) -> list[Ranges]:
    """A sink's paths, and the other steady states with the paths around them."""
    sink = solve_sink(draft, rule.saddle, are_exact)
    others = [_Chooser(draft, sink).paths()] if sink else []
    for rest in rests:
        there = replace(draft, steady=draft.steady | rest)
        others.append(as_ranges(rest) | _Chooser(draft, rule).beyond(rest))
        if (local := solve_first_order(there, are_exact)).saddle.policy is not None:
            others.append(_Chooser(there, local).paths(LEAST_REACH / 8))
    return others


def as_ranges(point: dict[str, float]) -> Ranges:
    return {name: (x, x) for name, x in point.items()}


def _joined(ranges: Ranges, more: Ranges) -> Ranges:
    return {n: (min(low, more[n][0]), max(high, more[n][1])) for n, (low, high) in ranges.items()}


@dataclass
class _Attempt:
    domain: Ranges
    ranges: Ranges
    trial: Trial
    lost: float
    is_rough: bool
    note: str = ""

    @property
    def is_promising(self) -> bool:
        return not self.trial.leaks and self.trial.rate < SLOW and not self.is_rough

    def beats(self, other: _Attempt) -> bool:
        margin, other_margin = 1 - self.trial.rate, 1 - other.trial.rate
        is_likelier = other.lost > 0 or margin > 2 * other_margin
        is_likelier |= other.is_rough and self.trial.roughness < other.trial.roughness / 2
        return margin > 0 and is_likelier and self.lost <= 1.1 * other.lost


@dataclass
class _Chooser:
    draft: Draft
    rule: FirstOrder
    positive: set[str] = field(init=False)
    """The variables that must not reach zero, whose ranges are measured in logs."""

    def __post_init__(self) -> None:
        draft = self.draft
        guarded = factors_kept_from_zero(residuals(draft.statement.conditions))
        for name, value in draft.holds.items():
            if len(linear_form(value)) == 1 and value.operation not in ("log", "variable"):
                guarded.add(name)
        for (name, _), state in draft.state_names.items():
            if guarded & {name, state} or any(name in p.logged for p in draft.processes):
                guarded |= {name, state}
        self.positive = {name for name in guarded if draft.steady.get(name, 0) > 1e-9}

    def fill_guesses(self) -> None:
        for one in self.draft.statement.with_role("auxiliary", "unknown"):
            if one.guess is None or constant_value(one.guess) is not None:
                self.draft.change(one.name, guess=self.guess(one.name))

    def guess(self, name: str) -> Expression:
        """The first-order rule, in logs if in levels it could reach zero."""
        steady, chain = self.draft.steady, self.draft.statement.chain
        on_grid = not self.draft.statement.with_role("post_decision")
        gaps = [variable(state) - steady[state] for state in self.rule.states]
        shift = combination(_short(self.rule.by_state[name]) * on_grid, gaps)
        if chain.values:
            table = np.array([gap_of(self.draft, *column) for column in chain.values.items()])
            slopes = np.linalg.lstsq(table.T, self.rule.by_shock[name], rcond=None)[0]
            shocks = [gap_of(self.draft, x, node("shock", (), x, 0)) for x in chain.values]
            shift = shift + combination(_short(slopes), shocks)
        low, _ = self._linear_range(name, self._domain(LEAST_REACH)[0])
        if name in self.positive and low < steady[name] / 2:
            return steady[name] * exp(shift / steady[name])
        return steady[name] + shift

    def search(self) -> tuple[Ranges, Ranges]:
        """The domain, and the range of each other variable on it."""
        if self.rule.saddle.is_unique and not is_affordable(self.draft.statement):
            self.draft.notes.append(
                "The bounds rest on the first-order rule alone, as the model is too large for a "
                "trial solution. If the set is empty, try wider --bounds."
            )
        elif self.rule.saddle.is_unique:
            if best := self.best:
                self.draft.notes += [best.note] * bool(best.note)
                return best.domain, best.ranges
            self.draft.notes.append(
                "A trial time iteration found no solution, so the bounds rest on the first-order "
                "rule alone. If the set is empty, try wider --bounds or smaller shocks."
            )
        domain, _ = self._domain(LEAST_REACH)
        ranges = self._linear_ranges(domain)
        return domain, {name: self._padded(name, *ends, 0.5) for name, ends in ranges.items()}

    @cached_property
    def best(self) -> _Attempt | None:
        """A smaller domain is taken only where a proof is much likelier on it."""
        best, tried = None, []
        reaches = LEAST_REACH, LEAST_REACH / 8, LEAST_REACH / 64
        for reach in reaches[: 1 + bool(self.rule.states) + self.is_crowded]:
            if (start := self._domain(reach)) in tried:
                break
            tried.append(start)
            found = self._widened(*start)
            best = found if best is None or (found and found.beats(best)) else best
            if best and (self.draft.edition < 2 or best.is_promising):
                break
        return best

    def paths(self, reach: float = LEAST_REACH) -> Ranges:
        """Where the first-order rule takes every variable."""
        domain, _ = self._domain(reach)
        return domain | self._linear_ranges(domain)

    def beyond(self, rest: dict[str, float]) -> Ranges:
        """The states from one steady state to another, with room on the far side of each."""
        steady = self.draft.steady
        ends = {name: sorted([rest[name], steady[name]]) for name in self.rule.states}
        return {
            name: (low / (high / low) ** BEYOND, high * (high / low) ** BEYOND)
            if name in self.positive and low > 0
            else (low - BEYOND * (high - low), high + BEYOND * (high - low))
            for name, (low, high) in ends.items()
        }

    def taking_in(self, domain: Ranges, more: Ranges) -> Ranges:
        variables = self.draft.statement.variables
        return {n: self._within(variables[n], *ends) for n, ends in _joined(domain, more).items()}

    def _widened(self, domain: Ranges, can_close: bool) -> _Attempt | None:
        attempts: list[_Attempt] = []
        fineness = LOG_FINENESS if self.draft.in_logs and len(domain) == 1 else 1
        for turn in range(WIDENINGS):
            ranges = attempts[-1].ranges if attempts else self._linear_ranges(domain)
            if (trial := try_solving(self.bounded(domain, ranges, 8.0), fineness)) is None:
                break
            is_rough = self.is_crowded and self._is_smooth and trial.roughness > ROUGH
            lost = sum(leak.share for leak in trial.leaks)
            lost = trial.doomed + lost / 100 if self.is_crowded else lost
            found = _Attempt(domain, {x: trial.ranges[x] for x in ranges}, trial, lost, is_rough)
            wider = self._wider(domain, trial.ranges, turn)
            if wider == domain or not (can_close or self.draft.in_logs):
                found.note = "The domain was widened, as the states leaked from it." * bool(turn)
                return found
            attempts.append(found)
            if self.is_crowded and lost > 1.5 * min(one.lost for one in attempts):
                break
            domain = wider
        if not attempts:
            return None
        found = attempts[-1]
        if self.draft.edition > 1:
            found = min(reversed(attempts), key=lambda one: one.lost)
        shocks = self.draft.statement.chain.size
        places = "; ".join(where_paths_leave(leak, shocks) for leak in found.trial.leaks[:3])
        found.note = (
            "The states leak from every domain that was tried, so the set may be empty near "
            f"its edges{f': {places}' * bool(places)}. Choose a domain with --bounds."
        )
        return found

    def _wider(self, domain: Ranges, reached: Ranges, turn: int) -> Ranges:
        """Twice as far as each leak would carry its state, if the first-order rule held there."""
        draft, wider = self.draft, {}
        for k, (name, (low, high)) in enumerate(domain.items()):
            pull, width = 1 - abs(self.rule.motion[k, k]), high - low
            room = ROOM * (min(width, 1.0) if name in draft.in_logs else width) * min(1.0, 5 * pull)
            leaks = np.array([low + room - reached[name][0], reached[name][1] - high + room])
            steps = 2 * (leaks + room) / max(pull, 0.01)
            # In logs a stock that only decays leaks slowly, however far it has to go.
            least = width / 4 if name in draft.in_logs and turn else 0.0
            # A state that moves only at second order starts with next to no room.
            most = max(width / 2, 2 * leaks.max() * self.is_crowded)
            below, above = steps.clip(least, most) * (leaks > 0)
            below = min(below, low / 2) if name in self.positive else below
            wider[name] = self._within(draft.statement.variables[name], low - below, high + above)
        return wider

    @property
    def is_crowded(self) -> bool:
        """With several states a proof has few cells along each, so the domain must fit well."""
        return len(self.rule.states) > 1 and self.draft.edition > 2

    @cached_property
    def _is_smooth(self) -> bool:
        parts = walk(residuals(self.draft.statement.conditions))
        return all(one.operation not in ("minimum", "maximum", "abs") for one in parts)

    def _domain(self, reach: float) -> tuple[Ranges, bool]:
        """A box for the states, and whether the first-order rule maps it into itself."""
        rule, steady = self.rule, self.draft.steady
        if not rule.states:
            return {}, True
        impulses, ergodic = rule.impulses, np.zeros(len(rule.states))
        is_stable = abs(np.linalg.eigvals(rule.motion)).max() < 1 - 1e-7
        for _ in range(1000 if is_stable else 1):
            ergodic, impulses = ergodic + abs(impulses).max(axis=1), rule.motion @ impulses
        sizes = np.array(
            [steady[n] if n in self.positive else max(abs(steady[n]), 1) for n in rule.states]
        )
        moved = ergodic > 1e-9 * sizes
        least = np.where(moved, np.minimum(reach * sizes, DWARFS * ergodic), reach * sizes)
        least = least / np.where(moved | ~moved.any(), 1.0, DWARFS)
        radius = np.maximum(ERGODIC_MARGIN * ergodic, least)
        spread, can_close = abs(rule.motion), False
        if abs(np.linalg.eigvals(spread)).max() < 1 - 1e-7:
            pushes = np.maximum(
                ERGODIC_MARGIN * abs(rule.impulses).max(axis=1), (1 - spread.diagonal()) * least
            )
            closed = np.linalg.solve(np.eye(len(radius)) - spread, pushes)
            can_close = bool((closed <= DWARFS * radius).all())
        radius = closed if can_close else np.maximum(2 * ergodic, least)
        is_log = np.isin(rule.states, list(self.draft.in_logs))
        radius = np.where(is_log, np.minimum(radius, FIRST_LOG_REACH), radius)
        variables = self.draft.statement.variables
        ends = {n: self._reach(n, -r, r) for n, r in zip(rule.states, radius, strict=True)}
        return {n: self._within(variables[n], *ends[n]) for n in rule.states}, can_close

    def _reach(self, name: str, below: float, above: float) -> tuple[float, float]:
        """The steady state plus these shifts, bent in logs where it must stay positive."""
        steady = self.draft.steady[name]
        if name in self.positive and below < -steady / 4:
            return steady * math.exp(max(below / steady, -30)), steady * math.exp(
                min(above / steady, 30)
            )
        return steady + below, steady + above

    def _linear_range(self, name: str, domain: Ranges) -> tuple[float, float]:
        steady, by_shock = self.draft.steady, self.rule.by_shock[name]
        gaps = np.array([np.array(ends) - steady[n] for n, ends in domain.items()]).reshape(-1, 2)
        shifts = self.rule.by_state[name][:, None] * gaps
        low, high = (
            shifts.min(axis=1).sum() + by_shock.min(),
            shifts.max(axis=1).sum() + by_shock.max(),
        )
        return steady[name] + low, steady[name] + high

    def _linear_ranges(self, domain: Ranges) -> Ranges:
        steady = self.draft.steady
        names = [name for name in self.draft.statement.variables if name not in domain]
        ranges = {name: self._linear_range(name, domain) for name in names}
        return {
            n: self._reach(n, low - steady[n], high - steady[n])
            for n, (low, high) in ranges.items()
        }

    def _padded(self, name: str, low: float, high: float, margin: float) -> tuple[float, float]:
        if name in self.positive and low > 0:
            ratio = math.exp(min(margin * max(math.log(high / low), 0.1), 5.0))
            return low / ratio, high * ratio
        size = max(abs(low), abs(high))
        pad = margin * max(high - low, 0.1 * size if size > 1e-9 else 0.2)
        return low - pad, high + pad

    def _within(self, one: Variable, low: float, high: float) -> tuple[float, float]:
        """Short decimals outside this range, except where the user has given a bound."""
        low, high = outward(float(low), float(high))
        if is_bounded(one):
            return one.low, one.high
        if math.isfinite(one.low):
            return one.low, max(high, one.low + (high - low) / 2)
        return (
            (min(low, one.high - (high - low) / 2), one.high)
            if math.isfinite(one.high)
            else (low, high)
        )

    def bounded(
        self, domain: Ranges, ranges: Ranges, scale: float, as_asked: bool = False
    ) -> Statement:
        draft, variables = self.draft, self.draft.statement.variables
        margins = {name: scale * MARGINS.get(variables[name].role, 1.0) for name in ranges}
        ends = {name: self._padded(name, *ranges[name], margins[name]) for name in ranges}
        if as_asked:
            # Where the user asks for more than this, the other bounds must not cut it back.
            stretch = max([1.0, *(self._stretch(variables[name], *ends[name]) for name in ends)])
            for name, (low, high) in ends.items() if stretch > 1 else ():
                values = [*self._padded(name, low, high, stretch - 1), *self._at_corners(name)]
                ends[name] = min(values), max(values)
        for (name, depth), state in draft.state_names.items():
            if (
                depth == 1
                and state in domain
                and name in ends
                and variables[name].role == "unknown"
            ):
                ends[name] = domain[state]
        chosen = domain | {name: self._within(variables[name], *ends[name]) for name in ends}
        new = {n: replace(v, low=chosen[n][0], high=chosen[n][1]) for n, v in variables.items()}
        return replace(draft.statement, variables=new)

    def _at_corners(self, name: str) -> list[float]:
        """What an added auxiliary variable is worth at the ends of the user's bounds."""
        draft = self.draft
        if name not in draft.holds:
            return []
        term = AtRest(draft.statement, [draft.holds[name]])
        given = [draft.statement.variables.get(leaf) for leaf, _ in term.leaves]
        ends = {v.name: (v.low, v.high) for v in given if v and is_bounded(v)}
        corners = (dict(zip(ends, c, strict=True)) for c in islice(product(*ends.values()), 256))
        values = (float(term(draft.steady | corner)[0][0]) for corner in corners)
        return [value for value in values if abs(value) < 1e50]

    def _stretch(self, one: Variable, low: float, high: float) -> float:
        if not is_bounded(one) or self.draft.state_names.get((one.name, 1)) in self.rule.states:
            return 1.0
        return 1 + max(low - one.low, one.high - high) / (high - low) * 2


def outward(low: float, high: float) -> tuple[float, float]:
    step = math.floor(math.log10(max(high - low, 1e-300))) - 2
    ends = []
    for end, rounding in ((low, ROUND_FLOOR), (high, ROUND_CEILING)):
        own = min(step, math.floor(math.log10(end)) - 1) if low > 0 else step
        ends.append(
            float(Decimal(f"{end:.12g}").scaleb(-own).to_integral_value(rounding).scaleb(own))
        )
    return ends[0], ends[1]


def _short(numbers: Floats) -> Floats:
    """Few digits, so that another processor arrives at the same guess."""
    return np.array([float(f"{x:.7g}") if abs(x) > 1e-11 else 0.0 for x in numbers])
