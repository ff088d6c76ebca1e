"""The paper's own size of problem: one bond and costly capital, on three states."""

from __future__ import annotations

from typing import Any

import numpy as np

import engine
from benchmarks.processes import find_mpirun, run_engine
from benchmarks.report import Report
from engine.core.job import Job
from engine.language.discovery import build_model
from engine.running.request import choose_settings
from engine.search.fit_rounds import ChartFit, fit_round
from engine.search.guides import guide_by_time_iteration
from engine.search.starts import axes_over
from mpi_jobs import Team

PAPER_CPU_SECONDS = 50 * 94 * 24 * 60
COSTS = 1, 0.1, 0.01, 0.001


def paper(quick: bool) -> Report:
    flags = ["--cells=3", "--method=time-iteration"] * quick
    ranks = 2 if find_mpirun() and not quick else None
    outcome = run_engine("two_country", "--scenario=adjustment", *flags, ranks=ranks)
    row = {key: outcome.printed[key] for key in ("guarantee", "converged", "cells", "width")}
    row |= {
        "grid error": outcome.printed["details"].get("grid_error"),
        "wall seconds": outcome.wall_seconds,
        "CPU seconds": outcome.cpu_seconds,
        "MB in all": sum(outcome.megabytes),
        "the paper's CPU time over ours": PAPER_CPU_SECONDS / outcome.cpu_seconds,
    }
    return Report("Three states of 51 points, on two ranks", [row])


def vanishing_cost(quick: bool) -> Report:
    function: dict[str, Any] = {"method": "time-iteration"}
    bond = engine.solve("two_country", cells=8 if quick else 32, **function)
    path, rows = bond.simulate(200 if quick else 4000), []
    dates = range(0, len(path.shocks), 40)
    for cost in COSTS[-1:] if quick else COSTS:
        parameters = {"adjustment_cost": cost}
        costly = engine.solve("two_country", None, parameters, cells=4 if quick else 16, **function)
        found = np.array([[_at(costly, path, t, x) for x in ("c1", "k1_next")] for t in dates])
        gaps = abs(found / np.column_stack([path["c1"], path["k1_next"]])[dates] - 1).max(axis=0)
        rows.append({"cost": cost, "c1": float(gaps[0]), "k1_next": float(gaps[1])})
    note = "The largest relative gaps at states that bond visits. Both are from time iteration."
    return Report("Costly capital tends to bond", rows, note)


def proof_reach(quick: bool) -> Report:
    """A tube must be as wide as the residual times the amplification, and the rate below 1."""
    model, rows = build_model("two_country", "adjustment"), []
    for cells in [] if quick else [16]:
        job = Job(model.statement, choose_settings(model, {"cells": cells})[0], Team())
        guide = guide_by_time_iteration(job, axes_over(job.statement.states, job.settings.cells))
        assert not isinstance(guide, str), guide
        fit = ChartFit()
        while fit.rate is None and not fit.failure:
            guide, _ = fit_round(guide, fit, job.team)
        found = {"rate at the nodes": f"{fit.rate:.4f}", "amplification": max(fit.amplification)}
        rows.append({"cells": cells, "residual": fit.error, **found})
    return Report("What a proof on three states would need", rows)


def _at(costly: engine.Solution, path: Any, t: int, name: str) -> float:
    b, k1, k2 = (path[state][t] for state in ("b", "k1", "k2"))
    return costly.values(name, int(path.shocks[t]), b=b, wealth1=k1 + b, wealth2=k2 - b)[0][0]
