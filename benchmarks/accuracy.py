"""What projection methods find, measured against the set."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import engine
from benchmarks.processes import two_country
from benchmarks.report import Report
from engine.analysis.auditing import audit
from engine.analysis.pictures import draw_solution
from engine.analysis.simulation import sample_path
from engine.language.expressions import node
from models.olg_money.model import build as build_olg

BASELINES: dict[str, dict[str, Any]] = {
    "time iteration, cubic": {"method": "time-iteration"},
    "collocation, linear": {"method": "collocation", "options": {"basis": "linear"}},
    "collocation, Chebyshev": {"method": "collocation", "options": {"basis": "chebyshev"}},
}


def arms(quick: bool) -> Report:
    truth = engine.solve("olg_money", cells=128 if quick else None)
    b = np.linspace(0.12, 0.85, 20 if quick else 200)
    figure = draw_solution(truth)
    panel, rows = figure.axes[0], []
    for level, slope in ((0.01, 0.0), (0.5, 0.0), (0.02, 0.2)):
        guess = f"{level} + {slope} b" if slope else str(level)
        policy = engine.solve(partial(_olg_from, level, slope), method="collocation", cells=128)
        b_next = np.array([(policy.values("b_next", b=x) or [(np.nan, np.nan)])[0][0] for x in b])
        known = np.isfinite(b_next)
        verdicts = audit(truth, {"b": b[known], "b_next": b_next[known]})
        on = Counter(v.findings["b_next"].branch for v in verdicts if v.status == "inside")
        rows.append(
            {
                "guess of b_next": guess,
                "lands on": "a hybrid"
                if len(on) > 1
                else "the upper arm"
                if on[1]
                else "the lower arm",
                "states on the lower arm": on[0],
                "on the upper": on[1],
                "on neither": len(b) - on.total(),
                "mean Euler error": _euler(policy, "mean"),
            }
        )
        panel.plot(
            b,
            b_next,
            "o",
            ms=3,
            markevery=(len(rows), 6),
            label=f"guess {guess}",
            color=f"C{len(rows)}",
        )
    panel.legend(panel.lines, [str(line.get_label()) for line in panel.lines])
    return Report("olg_money: the guess decides what collocation finds", rows, figure=figure)


def _olg_from(level: float, slope: float, m: engine.Model) -> None:
    build_olg(m)
    variables, b = m.statement.variables, node("variable", (), "b", 0)
    variables["b_next"] = replace(variables["b_next"], guess=level + slope * b)


def distance(quick: bool) -> Report:
    rows = []
    for scenario in ["complete"] if quick else ["complete", "bond"]:
        truth = two_country(scenario, quick)
        path = sample_path(truth, 4000)
        dates = np.arange(0, 4000, 400 if quick else 40)
        states = {s.name: path.columns[s.name][dates] for s in truth.statement.states}
        for label, settings in BASELINES.items():
            policy = engine.solve("two_country", scenario, cells=16, **settings)
            c1 = np.array(
                [
                    policy.values("c1", shock, **{name: x[i] for name, x in states.items()})[0][0]
                    for i, shock in enumerate(path.shocks[dates].tolist())
                ]
            )
            verdicts = audit(truth, {"shock": path.shocks[dates].astype(float), **states, "c1": c1})
            outside = sum(verdict.status == "outside" for verdict in verdicts)
            found = [verdict.findings["c1"] for verdict in verdicts]
            rows.append(
                {
                    "scenario": scenario,
                    "set": truth.guarantee,
                    "projection": label,
                    "largest Euler error": _euler(policy, "max"),
                    "rows outside": f"{outside} of {len(dates)}",
                    "distance to the set": float(max([f.distance for f in found] / c1)),
                    "error bound": float(max([f.error_bound for f in found] / c1)),
                }
            )
    note = "Relative to c1, the largest over simulated states. Projections have 16 cells a state."
    return Report("two_country: distance between projection and set", rows, note)


def baselines(quick: bool) -> Report:
    k = np.linspace(0.05, 0.5, 11 if quick else 201)
    exact, rows = (1 - 0.36 * 0.99) * k**0.36, []
    methods = BASELINES | {"parameterised expectations": {"method": "pea"}, "certified set": {}}
    for label, settings in methods.items():
        engine.solve("growth", cells=8, max_sweeps=1, **settings)
        solution = engine.solve("growth", cells=64 if quick else None, **settings)
        ends = np.array([solution.values("c", k=x)[0] for x in k])
        error = float(np.abs(ends / exact[:, None] - 1).max())
        rows.append({"method": label, "largest error in c": error, "seconds": solution.seconds})
    note = "Relative to the closed form. For the set it is the error of the further bound."
    return Report("growth: every method against the closed form", rows, note)


def mesh(quick: bool) -> Report:
    sizes = [32, 64] if quick else [64, 128, 256, 512, 1024, 2048]
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    panel, rows = figure.add_subplot(xlabel="cells along k", ylabel="largest relative width"), []
    for scenario in ["brock_mirman"] if quick else ["brock_mirman", "quarterly"]:
        for label, chart in (("step", "none"), ("charted", "local")):
            widths = [
                engine.solve("growth", scenario, cells=n, chart=chart).width or 0 for n in sizes
            ]
            order = float(np.log2(widths[-2] / widths[-1]))
            by_size = dict(zip(map(str, sizes), widths, strict=True))
            rows.append({"scenario": scenario, "cells": label, **by_size, "last order": order})
            panel.loglog(sizes, widths, "o-", label=f"{scenario}, {label}")
    panel.legend()
    return Report("growth: relative width against the mesh", rows, figure=figure)


def _euler(policy: engine.Solution, statistic: str) -> float | None:
    return policy.details.get("euler_errors", {}).get(statistic)
