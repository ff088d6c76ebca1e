"""What a run reports on standard output, for people and as JSON."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from engine.analysis.answer import UNPROVED_DIGITS, answer, describe_values, named_in_values
from engine.analysis.first_order_error import describe_framing
from engine.core.analyses import analysis
from engine.core.solution import Solution
from engine.language.model import Model
from engine.report.words import ANSWER, LABELS, Line, plain

GUARANTEES = {
    "certified": "certified: no cell was dropped without proof",
    "linear": "certified: by linear algebra that allows for all rounding",
    "sampled": "sampled: a set iteration at grid nodes, not a proof",
    "none": "none: nothing here bounds the error",
}
PAGE_WIDTH = 100
MOST_RESULTS = 12


def summary_lines(solution: Solution, path: Path | None, verbose: bool = False) -> list[str]:
    """The answer, and then each `Line` of the account; or, if `verbose`, all of the account."""
    account = solution.describe()
    own = next((x for x in account if isinstance(x, Line) and x.label == ANSWER), None)
    opening = f"{solution.statement.title}: {own or answer(solution) + '.'}"
    account = [line for line in account if line is not own]
    if not any(isinstance(line, Line) for line in account):
        account = [_placed(line, after) for line, after in pairwise([*account, ""])]
    account += describe_framing(solution)
    if solution.kind == "certified-set":
        account += analysis("describe_equilibria")(solution)
    if solution.kind != "linear" and (values := describe_values(solution)):
        account += ["", *values]
    if verbose:
        return [opening, "", *_in_full(solution, path, account)]
    return [*_wrapped("", opening), *_in_short(solution, path, account)]


def _placed(line: str, after: str) -> str:
    """A method's own line. An indented table and its heading stay out of the short summary."""
    if line.startswith("Warning:"):
        return Line(line, "Warning")
    return line if not line or " " in (line[0], after[:1]) else Line(line, "Found")


def _in_short(solution: Solution, path: Path | None, account: list[str]) -> list[str]:
    rows = [(x.label, plain(solution.statement, x.brief)) for x in account if isinstance(x, Line)]
    if solution.guarantee != "certified":
        rows = [(label, text) for label, text in rows if label != "Proved"]
    if solution.band:
        band = plain(solution.statement, solution.band_in_words)
        rows.insert(0, ("Band", f"The result {band}. Others may lie beyond it."))
    if results := _results(solution):
        rows.append(("Results", results))
    run = f"Method {solution.settings.method}, {_outcome(solution)}; {_time(solution)}"
    rows.append(("Run", run + f"; saved in {path}" * (path is not None)))
    lines, width = [], max(map(len, LABELS)) + 2
    for label in LABELS:
        texts = [text for own, text in dict.fromkeys(rows) if own == label]
        for text in texts if label in ("Proved", "Warning") else [" ".join(texts)]:
            lines += _wrapped(label.ljust(width), text)
    return lines


def _wrapped(label: str, text: str) -> list[str]:
    """Lines break between words, but not within a range or an assignment."""
    tight = r" [=±] |saved in |with --resume|( in)? \[\S+, \S+\]"
    text = re.sub(tight, lambda match: match[0].replace(" ", "\0"), text)
    wrapper = textwrap.TextWrapper(
        PAGE_WIDTH, label, " " * len(label), break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in wrapper.wrap(text)]


def _results(solution: Solution) -> str:
    """The engine knows nothing of their errors, so they get few digits."""
    told = [*named_in_values(solution), *solution.statement.annotations.get("results_at", ())]
    entries = [(name, x) for name, x in flattened(solution.results) if name not in told]
    parts = [f"{name} = {shown(x, UNPROVED_DIGITS)}" for name, x in entries[:MOST_RESULTS]]
    more = f", and {len(entries) - MOST_RESULTS} more" * (len(entries) > MOST_RESULTS)
    return f"With no error bound: {', '.join(parts)}{more}" * bool(parts)


def _in_full(solution: Solution, path: Path | None, account: list[str]) -> list[str]:
    guarantee = solution.guarantee
    head = {
        "Model": f"{solution.statement.name}, scenario {solution.statement.scenario}",
        "Method": solution.settings.method,
        "Guarantee": GUARANTEES.get(solution.kind) or GUARANTEES.get(guarantee, guarantee),
        **({"Reach": solution.band_in_words} if solution.band else {}),
        "Outcome": _outcome(solution),
        **({"Verdict": solution.verdict} if solution.guarantee == "certified" else {}),
        "Time": _time(solution),
        **({"File": str(path)} if path is not None else {}),
    }
    lines = [*_aligned(head), "", *account]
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
    - `summary`: the lines that `--verbose` prints.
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
        "summary": summary_lines(solution, path, verbose=True),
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
    if solution.kind == "linear":
        return "with no grid"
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


def _time(solution: Solution) -> str:
    sharing = solution.details.get("parallel", {})
    working, threads = sharing.get("working_ranks", solution.ranks), sharing.get("threads", 1)
    text = "1 rank" if solution.ranks == 1 else f"{solution.ranks} ranks"
    if threads > 1:
        text += f" of {threads} threads"
    if working < solution.ranks:
        text += f", {solution.ranks - working} asleep for want of cores"
    return f"{solution.seconds:.1f} s on {text}"


def _aligned(entries: Mapping[str, Any], indent: str = "") -> list[str]:
    width = max(map(len, entries), default=0)
    return [f"{indent}{name:{width}}  {shown(value)}".rstrip() for name, value in entries.items()]


def shown(value: Any, digits: int = 8) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(shown(entry, digits) for entry in value)
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "none" if value is None else str(value)
