"""What a run reports on standard output, for people and as JSON."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from engine.analysis.first_order_error import describe_framing
from engine.core.analyses import analysis
from engine.core.solution import Solution
from engine.language.model import Model
from engine.report.sets import within

GUARANTEES = {
    "certified": "certified: no cell was dropped without proof",
    "sampled": "sampled: a set iteration at grid nodes, not a proof",
    "none": "none: nothing here bounds the error",
}
VERDICTS = {
    "none": "none: there is no equilibrium {}",
    "unique": "unique: there is just one equilibrium {}",
    "thin": "thin: an equilibrium exists, and any other {} lies in one thin branch",
    "several": "several: at least two equilibria start from one state",
    "continuum": "continuum: a whole range of equilibria starts from one state",
    "unresolved": "unresolved: the number of equilibria is not proved",
}


def summary_lines(solution: Solution, path: Path | None) -> list[str]:
    verdict = VERDICTS[solution.verdict].format(within(solution.claims))
    head = {
        "Model": f"{solution.statement.name}, scenario {solution.statement.scenario}",
        "Method": solution.settings.method,
        "Guarantee": GUARANTEES.get(solution.guarantee, solution.guarantee),
        **({"Reach": solution.band_in_words} if solution.band else {}),
        "Outcome": _outcome(solution),
        **({"Verdict": verdict} if solution.guarantee == "certified" else {}),
        "Time": f"{solution.seconds:.1f} s on {_processes(solution)}",
    }
    if path is not None:
        head["File"] = str(path)
    lines = [*_aligned(head), "", *solution.describe(), *describe_framing(solution)]
    if solution.kind == "certified-set":
        lines += analysis("describe_equilibria")(solution)
    if solution.results:
        lines += ["", "Results", *_aligned(dict(flattened(solution.results)), "  ")]
    return lines


def summary_object(solution: Solution, path: Path | None) -> dict[str, Any]:
    """What `engine.run --json` prints, with `null` for NaN and infinities.

    - `model`, `scenario`, `parameters`, `method`, `file`: what was run, and where it is.
    - `converged`, and `guarantee`, which is `certified`, `sampled` or `none`.
    - `sweeps`, `seconds`: totals over resumed runs, with any compilation.
    - `cells`, `width`: the survivors, and a branch's largest relative width; a function has none.
    - `verdict`: that of `Solution.verdict`.
    - `exists`: the share of state cells, over all shocks, from which an equilibrium is proved.
    - `band`: the least relative radius covered, for each auxiliary variable whose V0 was narrowed.
    - `limits`: the bounds and signs that the engine added, within which a certified result holds.
    - `ranks`: those that the last run was started on, sleeping ones included.
    - `digest`: a hash of the set or the policy.
    - `results`: the model's own headline numbers.
    - `details`: the method's other findings, which may change between releases. Its `parallel` has
      the last run's `working_ranks`, in which a pool counts as one, `threads` and `Counters`.
    - `summary`: the lines of the plain summary.
    """
    return {
        "model": solution.statement.name,
        "scenario": solution.statement.scenario,
        "parameters": solution.statement.parameters,
        "method": solution.settings.method,
        **headline_facts(solution),
        "verdict": solution.verdict,
        "limits": solution.claims.limits,
        "results": solution.results,
        "file": None if path is None else str(path),
        "details": solution.details,
        "summary": summary_lines(solution, path),
    }


def headline_facts(solution: Solution) -> dict[str, Any]:
    names = ("converged", "guarantee", "sweeps", "cells", "width", "seconds", "ranks", "digest")
    proved = {"exists": solution.existence_share, "band": solution.band}
    return {name: getattr(solution, name) for name in names} | proved


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested entries under dotted names."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def model_object(model: Model) -> dict[str, Any]:
    """What a user can choose in a model."""
    statement = model.statement
    return {
        "model": statement.name,
        "scenario": statement.scenario,
        "scenarios": {name: dict(values) for name, values in model.scenario_values.items()},
        "parameters": statement.parameters,
        "variables": {
            v.name: {"role": v.role, "low": v.low, "high": v.high}
            for v in statement.variables.values()
        },
        "definitions": list(statement.definitions),
        "shocks": {name: column.tolist() for name, column in statement.chain.values.items()},
        "transition": statement.chain.transition.tolist(),
        "own_methods": list(model.methods),
    }


def model_lines(model: Model) -> list[str]:
    facts = model_object(model)
    sections = {
        "Scenarios, the default first": {
            name: ", ".join(f"{key} = {shown(value)}" for key, value in values.items())
            for name, values in facts["scenarios"].items()
        },
        f"Parameters in scenario {facts['scenario']}": facts["parameters"],
        "Variables": {
            name: f"{v['role'].replace('_', '-')} in [{v['low']:.6g}, {v['high']:.6g}]"
            for name, v in facts["variables"].items()
        }
        | dict.fromkeys(facts["definitions"], "defined"),
        "Shock variables": facts["shocks"],
        "Methods of its own": dict.fromkeys(facts["own_methods"], ""),
    }
    lines = [f"Model {facts['model']}"]
    for title, entries in sections.items():
        if entries:
            lines += ["", title, *_aligned(entries, "  ")]
    return lines


def _outcome(solution: Solution) -> str:
    sweeps = f"{solution.sweeps:,} sweep{'' if solution.sweeps == 1 else 's'}"
    if solution.claims.withdrawn:
        return f"CLAIMS WITHDRAWN after {sweeps}"
    if solution.empty:
        return f"the set is empty after {sweeps}"
    if solution.converged:
        return f"converged in {sweeps}"
    if failure := solution.details.get("failure"):
        told_below = any(failure in line for line in solution.describe())
        return f"NOT CONVERGED, gave up after {sweeps}" + ("" if told_below else f": {failure}")
    return f"NOT CONVERGED, stopped after {sweeps}; go on with --resume"


def _processes(solution: Solution) -> str:
    sharing = solution.details.get("parallel", {})
    working, threads = sharing.get("working_ranks", solution.ranks), sharing.get("threads", 1)
    text = "1 rank" if solution.ranks == 1 else f"{solution.ranks} ranks"
    if threads > 1:
        text += f" of {threads} threads"
    if working < solution.ranks:
        text += f", {solution.ranks - working} asleep for want of cores"
    return text


def _aligned(entries: Mapping[str, Any], indent: str = "") -> list[str]:
    width = max(map(len, entries), default=0)
    return [f"{indent}{name:{width}}  {shown(value)}".rstrip() for name, value in entries.items()]


def shown(value: Any, digits: int = 8) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(shown(entry, digits) for entry in value)
    return (
        f"{value:.{digits}g}"
        if isinstance(value, float)
        else "none"
        if value is None
        else str(value)
    )
