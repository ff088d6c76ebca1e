"""Impulse responses: the mean gap between paths that share their draws but not their start."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from engine.analysis import linear
from engine.analysis.innovations import find_innovation, innovation_names, tilted
from engine.analysis.simulation import checked_plan
from engine.basics.arguments import named_numbers, whole_number
from engine.basics.arrays import Floats, Ints
from engine.basics.errors import InputError, check_known, unknown_name
from engine.core.memory import require_memory
from engine.core.paths import Path, Plan, Response
from engine.core.questions import shock_matters
from engine.core.solution import Solution
from engine.language.picture import SERIES
from engine.proof.outer.branches import THICK
from engine.report.words import engine_names
from engine.sets.linear.solution import LinearSolution
from mpi_jobs import Team

SETTLING_PERIODS = 1000
PERIODS_A_DRAW = 50
"""The length of the path that stands for the long run."""
SEARCHED_PERIODS = 100
"""The same in a set with several continuations, where each period is a search."""
LAGS = 40
DRAWS_A_CONTROL = 10


@dataclass(frozen=True)
class Experiment:
    pairs: list[tuple[Plan, Plan]]
    """Without the impulse, and with it. Both may begin before the periods that are reported."""
    cause: str
    baseline: str
    start: dict[str, float]
    tilt: Floats
    """By how much the impulse raises the probability of each shock in the first period."""
    weight: float = 1.0
    """Of the gaps. Pairs that would be equal are not drawn, so it may be below 1."""
    long_run: Path | None = None


def respond(
    solution: Solution,
    impulse: str | Mapping[str, float],
    periods: int,
    draws: int,
    seed: int,
    start: Mapping[str, float] | None,
    select: str,
) -> Response:
    """`Solution.impulse_response`."""
    if isinstance(solution, LinearSolution):
        return linear.respond(solution, impulse, periods, start)
    statement, chain = solution.statement, solution.statement.chain
    amounts = {} if isinstance(impulse, str) else named_numbers("impulse", impulse)
    if not (amounts or isinstance(impulse, str)):
        raise InputError("An impulse needs a shock to start at, or an amount to add to a state.")
    plan = checked_plan(solution, periods, seed, start, select)
    draws = whole_number("The number of draws", draws)
    if chain.size > 1:
        each = len(solution.variables) * (32 * plan.periods + 8 * PERIODS_A_DRAW + 256)
        require_memory(draws * (each + 64 * LAGS * plan.periods), f"{draws:,} draws", Team())
    has_shock = "shock" in named_numbers("start", start)
    if not has_shock and shock_matters(statement):
        plan = replace(plan, first_shock=chain.central())
    named = [impulse] if isinstance(impulse, str) else set(amounts) & {*innovation_names(statement)}
    if named:
        if len(amounts) > 1:
            raise InputError("An impulse to an innovation stands alone. Ask for one at a time.")
        (name,) = named
        is_ergodic = not (has_shock or plan.start)
        experiment = _innovation(solution, plan, name, amounts.get(name), draws, is_ergodic)
        return _measured(solution, experiment, plan.periods)
    is_mixed = not has_shock and shock_matters(statement) and chain.is_extreme(plan.first_shock)
    return impulse_response(solution, plan, amounts, draws, is_mixed)


def impulse_response(
    solution: Solution, plan: Plan, impulse: dict[str, float], draws: int, is_mixed: bool = False
) -> Response:
    """The effect of starting at another `shock`, or with amounts added to natural states.

    The baseline has the plan's first shock or, if it `is_mixed`, each in its long-run share.
    """
    statement, chain = solution.statement, solution.statement.chain
    states, logged = statement.state_names, statement.logged_states
    for name in impulse:
        if name not in (*states, *logged, "shock"):
            raise unknown_name("impulse", name, ["shock", *states, *innovation_names(statement)])
    if impulse.get("shock", 0) not in range(chain.size):
        raise InputError(f"The impulse's shock must be from 0 to {chain.size - 1}.")
    start = _completed(solution, plan, is_mixed)
    known = start | {level: math.exp(start[state]) for level, state in logged.items()}
    moved = statement.with_logs({x: known[x] + impulse[x] for x in impulse if x != "shock"})
    certain = np.eye(chain.size)
    usual = chain.stationary().clip(0) if is_mixed else certain[plan.first_shock]
    pairs = []
    for draw, shock in enumerate(_spread(usual, draws if chain.size > 1 else 1).tolist()):
        before = replace(plan, seed=plan.seed + draw, start=start, first_shock=shock)
        shock = int(impulse.get("shock", shock))
        pairs.append((before, replace(before, start=start | moved, first_shock=shock)))
    tilt = certain[int(impulse["shock"])] - usual if "shock" in impulse else 0 * usual
    cause = ", ".join(
        chain.describe(int(x)) if name == "shock" else f"{name} {'+-'[x < 0]} {abs(x):g}"
        for name, x in impulse.items()
    )
    baseline = _place(solution, start, None if is_mixed else plan.first_shock)
    return _measured(solution, Experiment(pairs, cause, baseline, start, tilt), plan.periods)


def _completed(solution: Solution, plan: Plan, is_mixed: bool = False) -> dict[str, float]:
    """States that the plan leaves out are at their median on a long path, under its first shock."""
    states = solution.statement.state_names
    if all(name in plan.start for name in states):
        return dict(plan.start)
    settled = solution.follow(replace(plan, periods=SETTLING_PERIODS))
    alike = is_mixed | (settled.shocks == settled.shocks[0])
    return {name: float(np.median(settled.columns[name][alike])) for name in states} | plan.start


def _place(solution: Solution, start: dict[str, float], shock: int | None) -> str:
    parts = [f"{name} = {value:.4g}" for name, value in start.items()]
    if shock is None:
        parts.append("each shock in its long-run share")
    elif shock_matters(solution.statement):
        parts.append(solution.statement.chain.describe(shock))
    return ", ".join(parts) or "the usual path"


def _innovation(
    solution: Solution, plan: Plan, name: str, amount: float | None, draws: int, is_ergodic: bool
) -> Experiment:
    """Each pair begins in the period before the impulse, as that may move states on arrival."""
    statement, chain = solution.statement, solution.statement.chain
    one = find_innovation(statement, name)
    if amount == 0:
        raise InputError(f"An impulse of 0 to '{name}' moves nothing.")
    sds = 1.0 if amount is None else amount / one.sd
    cause = f"one s.d. of {name} ({one.sd:.4g})" if amount is None else f"{name} = {amount:g}"
    cause += f", and the correlated part of {', '.join(one.correlated)}," * bool(one.correlated)
    long_run = _long_run(solution, plan, draws) if is_ergodic else None
    if long_run is None:
        start = _completed(solution, plan)
        baseline = f"{_place(solution, start, plan.first_shock)}, in the period before"
        shocks, states = np.array([plan.first_shock]), {k: np.array([x]) for k, x in start.items()}
    else:
        states = {v.name: long_run.columns[v.name].clip(v.low, v.high) for v in statement.states}
        start = {state: float(series.mean()) for state, series in states.items()}
        baseline, shocks = "the ergodic distribution", long_run.shocks
    random = np.random.default_rng([plan.seed, 1])

    def plans(chances: Floats) -> list[Plan]:
        dates = random.permutation(_spread(chances, draws))
        starts = ({state: float(series[t]) for state, series in states.items()} for t in dates)
        firsts = zip(starts, shocks[dates].tolist(), strict=True)
        return [
            Plan(plan.periods + 1, plan.seed + 1 + draw, own, shock, plan.select)
            for draw, (own, shock) in enumerate(firsts)
        ]

    if solution.draws_normals:
        check_known("innovation", name, among=statement.annotations["innovations"]["names"])
        pairs = [(x, replace(x, nudge=sds * one.moves)) for x in plans(np.ones(len(shocks)))]
        return Experiment(pairs, cause, baseline, start, np.zeros(chain.size), 1.0, long_run)

    visits = np.bincount(shocks, minlength=chain.size)
    before = np.where(visits > 0, chain.stationary().clip(0), 0.0)
    before = before / before.sum() if before.sum() > 1e-9 else visits / visits.sum()
    rows, share = tilted(chain.transition, before, one, sds)
    if share < 1:
        baseline += f"; the shocks reach only {share:g} of this impulse, whose effect is scaled up"
    gains, losses = (rows - chain.transition).clip(0), (chain.transition - rows).clip(0)
    changed = before * gains.sum(axis=1)

    def through(usual: Plan, chances: Floats) -> Plan:
        own = chances[usual.first_shock]
        shock = int(random.choice(chain.size, p=own / own.sum()))
        later = Plan(plan.periods, usual.seed, first_shock=shock).shocks(chain)
        return replace(usual, sequence=np.append(usual.first_shock, later))

    pairs = [
        (through(x, losses), through(x, gains)) for x in plans(changed[shocks] / visits[shocks])
    ]
    tilt = before @ (rows - chain.transition) / share
    return Experiment(pairs, cause, baseline, start, tilt, changed.sum() / share, long_run)


def _long_run(solution: Solution, plan: Plan, draws: int) -> Path:
    kept, burn = max(SETTLING_PERIODS, PERIODS_A_DRAW * draws), SETTLING_PERIODS
    if _has_choices(solution):
        kept, burn = SEARCHED_PERIODS, SEARCHED_PERIODS // 4
    return solution.simulate(kept, plan.seed, {"shock": plan.first_shock}, plan.select, burn=burn)


def _has_choices(solution: Solution) -> bool:
    return (solution.width or 0) > THICK or solution.verdict in ("several", "continuum")


def _spread(chances: Floats, count: int) -> Ints:
    """Places that each occur as often as their chances say, to within one."""
    total = np.cumsum(chances)
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])


def _measured(solution: Solution, experiment: Experiment, periods: int) -> Response:
    statement, chain = solution.statement, solution.statement.chain
    values = np.reshape(list(chain.values.values()), (-1, chain.size)).T
    usual_paths, gaps, shock_gaps, residual = [], [], [], 0.0
    for pair in experiment.pairs:
        before, after = map(solution.follow, pair)
        names = list(before.columns)
        first, second = (np.array([x[name] for name in names], float).T for x in (before, after))
        usual_paths.append(first[-periods:])
        gaps.append((second - first)[-periods:])
        shock_gaps.append((values[after.shocks] - values[before.shocks])[-periods:])
        residual = max(residual, before.max_residual, after.max_residual)
    exact, tilt = [], experiment.tilt
    for _ in range(periods):
        exact.append(tilt @ values)
        tilt = tilt @ chain.transition
    luck = experiment.weight * np.array(shock_gaps) - exact
    effects = _without_luck(experiment.weight * np.array(gaps), luck)
    errors = effects.std(axis=0) / np.sqrt(max(1, len(effects) - 1))

    sample = np.array(usual_paths)
    if experiment.long_run is not None:
        sample = np.array([experiment.long_run[name] for name in names], float).T[:, None]
    centre, sd = (np.broadcast_to(x, errors.shape).T for x in (sample.mean(0), sample.std(0)))
    # A percentage of what is often near zero, such as net exports, would mean nothing.
    is_large = (centre > np.maximum(2 * sd, 1e-9)).all(axis=1)
    choice = f"; where the set leaves a choice, the '{experiment.pairs[0][0].select}' is followed"
    return Response(
        experiment.start,
        dict(zip(names, effects.mean(axis=0).T, strict=True)),
        dict(zip(names, errors.T, strict=True)),
        residual,
        f"Response to {experiment.cause} in {statement.name} ({statement.scenario})",
        {name: centre[k].copy() for k, name in enumerate(names) if is_large[k]},
        statement.annotations.get(SERIES, ()),
        experiment.baseline + choice * _has_choices(solution),
        engine_names(statement),
    )


def _without_luck(gaps: Floats, luck: Floats) -> Floats:
    """Take out what the draws of the shocks explain, as their true mean is known.

    Both are [draw, period, variable], and `luck` has a mean of zero. Where the variables are linear
    in the shocks, no noise is left.
    """
    draws, periods, count = luck.shape
    if not luck.any() or draws < DRAWS_A_CONTROL * count or not np.isfinite(gaps).all():
        return gaps
    luck = luck / np.maximum(abs(luck).max(axis=(0, 1)), 1e-300)
    lags = range(min(periods, LAGS))
    controls = np.dstack([np.pad(luck, ((0, 0), (lag, 0), (0, 0)))[:, :periods] for lag in lags])
    x, y = ((one - one.mean(axis=0)).reshape(draws * periods, -1) for one in (controls, gaps))
    spread, directions = np.linalg.eigh(x.T @ x)
    # What all draws share, but for rounding, explains nothing.
    is_real = spread > 1e-12 * draws * periods
    directions = directions[:, is_real]
    explained = controls @ (directions / spread[is_real] @ directions.T @ (x.T @ y))
    # What has not moved yet, such as a stock in the first period, is exact already.
    return gaps - explained * np.logical_or.accumulate(gaps.any(axis=0))
