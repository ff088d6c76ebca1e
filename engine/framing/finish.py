"""The steps from a draft to a statement that any method can solve.

A law that is linear in a variable or its log, one lag and an innovation becomes a process, unless
the innovation is used elsewhere too or --bounds names the lag. The auxiliary variables are the
terms inside the expectations or, if a box around those would not contract, their combinations along
the roots of the first-order solution. A variable without bounds that one equation gives is a
definition.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from engine.basics.errors import ModelError
from engine.framing import dates, terms
from engine.framing.blocks import Block, find_blocks, no_steady_state, settle
from engine.framing.bounds import as_ranges, choose_bounds, room_for_others
from engine.framing.draft import Draft, listed, variable
from engine.framing.elimination import eliminate
from engine.framing.first_order import FirstOrder, solve_first_order, verdict
from engine.framing.limits import check_exogenous_bounds, cover_declared_bounds, record_limits
from engine.framing.modes import choose_frame
from engine.framing.other_rests import other_steady_states
from engine.framing.roles import sort_variables, unit_root
from engine.framing.steep_powers import hold_roots
from engine.framing.units import scale_tiny_variables
from engine.language import left_out, written
from engine.language.checks import check_statement
from engine.language.drafts import (
    EDITION,
    OPEN_ROLES,
    check_asked_bounds,
    expressions_of,
    is_bounded,
)
from engine.language.expressions import date_of, node, walk, watching_drops
from engine.language.model import Model
from engine.language.statement import Statement
from engine.language.written import keep_dropped
from engine.numerics.local.steady_state import AtRest

MOST_STATES = 3
MOST_TERMS = 12
"""More are refused, unless the user chooses the grid or the method."""
FEW_VARIABLES = 20
MOST_VARIABLES = 200
LINEARISE = "--linearise solves its linearisation instead, which needs no grid."


def finished(model: Model, any_size: bool = False, edition: int = EDITION) -> Statement:
    if not any_size:
        _refuse_the_plainly_large(Draft.of(model))
    with watching_drops() as dropped:
        draft = arranged(model, edition)
    statement = draft.statement
    keep_dropped(statement, dropped)
    if not any_size and len(states := [v.name for v in statement.states]) > MOST_STATES:
        raise _too_many(draft, states, "")
    if not any_size and len(draft.holds) > MOST_TERMS:
        raise draft.refusal(
            statement.conditions[0].name,
            f"the expectations hold {len(draft.holds)} different terms, and the limit is "
            f"{MOST_TERMS}. Remove some that look ahead, or insist with --cells N. {LINEARISE}",
        )
    facts: dict[str, Any] = {"notes": draft.notes}
    if draft.steady.keys() >= statement.variables.keys():
        facts |= _linearise_and_bound(draft)
    for name in (name for process in draft.processes for name in process.names):
        statement.definitions[name] = node("shock", (), name, 0)
    check_exogenous_bounds(draft)
    record_limits(draft)
    check_asked_bounds(model, statement)
    check_statement(statement)
    statement.annotations["framing"] = facts
    statement.annotations[written.KEY] = draft.written.stored()
    statement.annotations[left_out.KEY] = {
        name: left_out.stored(why, draft.formulas.get(name)) for name, why in draft.left_out.items()
    }
    return statement


def _refuse_the_plainly_large(draft: Draft) -> None:
    """Spare the search for a steady state, where the lags that look ahead are already too many."""
    if len(draft.statement.with_role(*OPEN_ROLES)) > FEW_VARIABLES:
        dates.date_by_decision(draft)
        ahead = [block for block in find_blocks(draft) if max(block.own_dates) > 0]
        lags = [(n, -lead) for b in ahead for n, lead in b.leaves if lead < 0 and n in b.names]
        if len(lags) > MOST_STATES:
            raise _too_many(draft, [dates.state_name(draft, *lag) for lag in lags], "at least ")


def _too_many(draft: Draft, states: list[str], at_least: str) -> ModelError:
    return draft.refusal(
        states[MOST_STATES],
        f"the model has {at_least}{len(states)} endogenous states ({listed(states)}), and a grid "
        f"over more than {MOST_STATES} is too coarse to say much. Remove some, try --method pea, "
        f"or insist with --cells N. {LINEARISE}",
    )


def arranged(model: Model, edition: int = EDITION) -> Draft:
    """With its chain, states and steady state, but not yet its bounds."""
    draft = Draft.of(model, edition)
    statement = draft.statement
    roles = {one.role in OPEN_ROLES for one in statement.variables.values()}
    if roles == {True, False}:
        raise ModelError(
            "variable() cannot be mixed with state(), auxiliary() and the like. Write a state as "
            "k.lag, or declare it with predetermined=True."
        )
    if not statement.conditions:
        check_statement(statement)
    if len(statement.variables) > MOST_VARIABLES:
        raise draft.refusal(
            list(statement.variables)[MOST_VARIABLES],
            f"the engine finds roles and bounds for at most {MOST_VARIABLES} variables. Remove "
            f"those that are only reported. {LINEARISE}",
        )
    draft.centre_shocks()
    if True in roles:
        _arrange_open(draft)
    else:
        _arrange_declared(draft)
    dates.make_states(draft)
    return draft


def _arrange_open(draft: Draft) -> None:
    statement = draft.statement
    scaled = scale_tiny_variables(draft)
    hold_roots(draft)
    for name in list(statement.definitions):
        draft.require(name, draft.add(name, "endogenous"), statement.definitions.pop(name))
    dates.date_by_decision(draft)
    dates.name_forecasts(draft, "endogenous")
    sort_variables(draft)
    for name, (new, unit) in scaled.items():
        if new in draft.steady:
            # The search for a steady state has rounded it to zero.
            draft.steady[name] = unit * draft.steady[new]
    _discretise(draft)
    terms.hold_terms(draft)


def _arrange_declared(draft: Draft) -> None:
    statement, innovations = draft.statement, list(draft.model.innovation_means)
    if innovations:
        draft.processes.append(draft.model.white_noise(innovations))
    _discretise(draft)
    hold_roots(draft)
    dates.name_forecasts(draft, "auxiliary")
    nodes = list(walk(expressions_of(statement)))
    lagged = dates.lag_depths(expressions_of(statement))
    if not (
        all(map(is_bounded, statement.variables.values()))
        and lagged.keys() <= statement.variables.keys()
        and not any(n.operation == "steady" or date_of(n) > 1 for n in nodes)
    ):
        special = [v.name for v in statement.with_role("post_decision", "control", "contingent")]
        special += [name for name, table in statement.tables.items() if len(table.coefficients) > 1]
        equations = [c for c in statement.conditions if c.kind != "at_least"]
        if special or len(equations) != len(statement.variables):
            cause = (
                f"'{special[0]}'" if special else "a count of equations unlike that of variables"
            )
            raise ModelError(
                f"The engine cannot find a steady state, and bounds from it, for a model with "
                f"{cause}. Give every variable its bounds, and a variable to each long lead."
            )
        whole = Block(list(statement.variables), equations, [])
        if not settle(draft, whole):
            raise no_steady_state(draft, whole)
        dates.fix_steady_values(draft)
        terms.shorten_leads(draft)


def _discretise(draft: Draft) -> None:
    try:
        draft.statement.chain, phrases = draft.model.chain_with(draft.processes)
    except ModelError as error:
        cause = str(error)
        raise draft.refusal(draft.processes[-1].names[-1], cause[0].lower() + cause[1:]) from None
    if phrases:
        draft.notes.insert(
            0,
            f"The result is of the discretised economy, and says nothing exact of normal shocks: "
            f"{'; '.join(phrases)}.",
        )


def _linearise_and_bound(draft: Draft) -> dict[str, Any]:
    statement, model = draft.statement, draft.model
    declared = [name for name in model.statement.names if name in statement.variables]
    rule = solve_first_order(draft, model.is_all_processes)
    _refuse_unit_root(draft, rule)
    chosen = [name for name, one in statement.variables.items() if not is_bounded(one)]
    if statement.with_role("endogenous"):
        choose_frame(draft, rule)
        with watching_drops() as dropped:
            eliminate(draft)
        keep_dropped(statement, dropped)
    rests = other_steady_states(draft)
    draft.given = dict(statement.variables)
    if draft.edition:
        choose_bounds(draft, rule, room_for_others(draft, rule, rests, model.is_all_processes))
    else:
        choose_bounds(draft, rule, [] if rule.states else list(map(as_ranges, rests)))
    cover_declared_bounds(draft)

    shown = [name for name in declared if name not in draft.reported] or declared
    draft.notes.append(f"Steady state: {_values(draft, shown, draft.steady)}.")
    for rest in rests:
        is_within = all(v.low <= rest[name] <= v.high for name, v in statement.variables.items())
        where = "" if is_within else " It lies outside the bounds."
        draft.notes.append(
            f"Another steady state: {_values(draft, shown, draft.steady | rest)}.{where}"
        )
    if not rule.saddle.is_unique:
        draft.notes.append(f"There is no unique first-order solution: {verdict(rule.saddle)}.")
    if chosen:
        draft.notes.append(
            "The engine chose the bounds that were not given, and looks for no equilibrium beyond "
            "them. --bounds NAME=LOW,HIGH overrides one."
        )
    states = [one.name for one in statement.states]
    facts: dict[str, Any] = {
        "steady_state": {n: draft.steady[n] for n in (*rule.states, *states, *declared)}
    }
    facts |= {"rests": rests} if rests else {}
    if rule.saddle.is_unique and not draft.in_logs:
        facts["first_order"] = {
            name: {
                "by_state": rule.by_state[name].tolist(),
                "by_shock": rule.by_shock[name].tolist(),
            }
            for name in declared
            if name not in rule.states
        }
        facts["core"] = [name for name in shown if name not in rule.states]
    return facts


def _values(draft: Draft, names: list[str], steady: dict[str, float]) -> str:
    expressions = [draft.statement.definitions.get(name, variable(name)) for name in names]
    values = AtRest(draft.statement, expressions)(steady)[0]
    shown = [
        f"{n} = {x if f'{n}_scaled' in draft.meanings else round(x, 12) + 0.0:.6g}"
        for n, x in zip(names, values.tolist(), strict=True)
    ]
    return listed(shown, 10)


def _refuse_unit_root(draft: Draft, rule: FirstOrder) -> None:
    saddle, variables = rule.saddle, draft.statement.variables
    if saddle.unit and saddle.stable < saddle.states:
        drift = abs(np.linalg.svd(rule.now + rule.then)[2][-1, : saddle.states])
        name = rule.states[int(drift.argmax())]
        if not is_bounded(variables[name]):
            raise draft.refusal(name, unit_root(name))
