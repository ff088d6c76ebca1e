"""What the default run proves, what that costs, and what stops it under enforcement."""

from __future__ import annotations

import csv
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.processes import CHECKOUT, on_two_ranks
from benchmarks.report import Report
from engine.core.job import Job, Monitor
from engine.core.solution import Solution
from engine.language.discovery import build_model
from engine.proof.tubes.cell_kernel import PASSED
from engine.proof.tubes.existence import LIMIT
from engine.proof.tubes.radii import Links
from engine.running.request import choose_settings
from engine.search.existence import Existence
from engine.search.fit_rounds import ChartFit, fit_round
from engine.search.guides import guide_by_time_iteration
from engine.search.starts import axes_over
from mpi_jobs import Team

DATA = CHECKOUT / "tests/data"
JOBS: dict[str, tuple[list[Any], str]] = {
    "bond": (["two_country", "--scenario=bond"], "c1"),
    "bond, debt_limit=0.5": (["two_country", "--set=debt_limit=0.5"], "c1"),
    "bond, sigma=3": (["two_country", "--set=sigma=3"], "c1"),
    "complete": (["two_country", "--scenario=complete"], "c1"),
    "liquidity": (["two_country", "--scenario=liquidity"], "c1"),
    "preference_tax": (["two_country", "--scenario=preference_tax"], "c1"),
    "debt": (["two_country", "--scenario=debt"], "c1"),
    "planner": (["two_country", "--scenario=planner"], "c1"),
    "Heaton and Lucas": (["heaton_lucas"], "c1"),
    "sudden stops": (["sudden_stop"], "cT"),
}
ATTEMPTS = [
    ("planner", 0.1, 32, 1e-4),
    ("planner", 0.1, 64, 1e-4),
    ("planner", 0.1, 64, 1e-6),
    ("planner", 0.9, 32, 1e-4),
    ("debt", 0.9, 32, None),
    ("debt", 0.9, 64, None),
    ("debt", 3.0, 32, None),
]
"""A scenario, its penalty, the cells along a state, and the relative radius of the tube."""


def proofs(quick: bool) -> Report:
    rows = []
    for label in ["sudden stops"] if quick else JOBS:
        arguments, name = JOBS[label]
        outcome, solution = on_two_ranks(*arguments)
        rows.append(
            {
                "economy": label,
                "guarantee": solution.guarantee,
                "exists": solution.existence_share,
                "band": min(solution.band.values(), default=None),
                "half-width in c": _half_width(solution, name, 10 if quick else 200),
                "error at the reference": _reference_error(solution, label),
                "grid error": solution.details.get("grid_error"),
                "wall seconds": outcome.wall_seconds,
                "CPU seconds": outcome.cpu_seconds,
                "MB a rank": outcome.megabytes[0],
            }
        )
    note = "Half-widths are the largest relative ones at simulated states."
    return Report("Default runs on two ranks", rows, note)


def _half_width(solution: Solution, name: str, count: int) -> float:
    path, widths = solution.simulate(20 * count), []
    for t in range(0, 20 * count, 20):
        state = {v.name: path[v.name][t] for v in solution.statement.states}
        ((low, high),) = solution.values(name, int(path.shocks[t]), **state)
        widths.append((high - low) / (high + low))
    return max(widths)


def _reference_error(solution: Solution, label: str) -> float | None:
    """Of the middle of each range in c. A reference point outside its range is a fault."""
    if not (file := DATA / "reference" / f"{label}.csv").exists():
        return None
    errors = []
    for row in csv.DictReader(file.read_text().splitlines()):
        state = {v.name: float(row[v.name]) for v in solution.statement.states}
        for name in ("c1", "c2"):
            ((low, high),) = solution.values(name, int(row["shock"]), **state)
            if (
                solution.guarantee == "certified"
                and not low - 1e-9 <= float(row[name]) <= high + 1e-9
            ):
                raise RuntimeError(f"{label}: the reference point {row} is outside the set.")
            errors.append(abs((low + high) / 2 / float(row[name]) - 1))
    return max(errors)


def enforcement(quick: bool) -> Report:
    rows = []
    for scenario, penalty, cells, radius in [] if quick else ATTEMPTS:
        model = build_model("two_country", scenario, {"default_penalty": penalty})
        tables = model.statement.tables | {k: make() for k, make in model.bounded_tables.items()}
        settings, _ = choose_settings(model, {"cells": cells, "test": "certified"})
        job = Job(replace(model.statement, tables=tables), settings, Team(), Monitor())
        axes = axes_over(job.statement.grid_states, settings.cells)
        guide, fit, fitted = guide_by_time_iteration(job, axes), ChartFit(), False
        assert not isinstance(guide, str), guide
        while not fitted:
            guide, fitted = fit_round(guide, fit, job.team)
        row = {"scenario": scenario, "penalty": penalty, "cells": cells, "residual": fit.error}
        row |= {"rate at the nodes": f"{fit.rate:.4f}", "amplification": max(fit.amplification)}
        if radius is not None:
            shape = np.array(fit.amplification) / max(fit.amplification)
            existence = Existence.begin(guide, radius * shape, fit.error, fit.rate or 0.0)
            while len(existence.pending):
                existence.test_some(job.team)
            row |= {"tube": radius, "rate of M": f"{_spectral_radius(existence):.4f}"}
        rows.append(row)
    return Report("Attempts at a proof under enforcement", rows, "A proof needs a rate below 1.")


def _spectral_radius(existence: Existence) -> float:
    """Of the enclosed M, by power iteration, on the cells that have one."""
    guide, tree, tested = existence.cells.guide, existence.cells.tree, existence.cells.rows
    verdicts = tested.verdict[tree.leaves]
    cells = tree.leaves[(verdicts == PASSED) | (verdicts >= LIMIT)]
    following, ahead = guide.scheme.following[tree.label[cells]], guide.problem.next_states
    links = Links.of(guide.chart.axes, tree, cells, following, tested.box[cells][:, ahead])
    radii, gain, levels = tested.residual.copy(), tested.gain[cells], []
    for _ in range(200):
        radii[cells] = np.einsum("crajb,cjb->cra", gain, links.largest(radii)).max(axis=1)
        levels.append(np.median(radii[cells].max(axis=1)))
    return float(levels[-1] / levels[-51]) ** (1 / 50)
