"""What keeps the proof of `bond` from a wider band: ways to bound M, on a sample of cells."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.processes import two_country
from benchmarks.report import Report
from engine.basics.arrays import Floats
from engine.numerics.points.newton import solve_points
from engine.proof.tubes.cell_kernel import PASSED, Batch
from engine.proof.tubes.examination import cell_predictors
from engine.proof.tubes.tube import Tube
from engine.search.starts import solve_near
from engine.sets.certified.solution import CertifiedSet

BANDS = 0.02, 0.03, 0.05, 0.1, 0.2
CELLS, CORNERS = 400, 24


def wider_bands(quick: bool) -> Report:
    if quick:
        return Report("Wider bands for bond", [], "This needs the main job, so has no quick form.")
    solution = two_country("bond")
    assert isinstance(solution, CertifiedSet)
    return report_on(solution)


def report_on(solution: CertifiedSet) -> Report:
    assert solution.tube is not None
    sample, margin = _Sample(solution.tube), 1 - solution.details["proof"]["fit"]["rate"]
    note = (
        "By how much a row of M exceeds its value at the chart: not more than this on 90% of "
        f"{CELLS} cells, or inf if over 10% fail. A proof needs less than {margin:.3f}."
    )
    return Report("Wider bands for bond", [sample.row(band) for band in BANDS], note)


class _Sample:
    def __init__(self, tube: Tube) -> None:
        self.guide, self.problem, tree = tube.guide, tube.guide.problem, tube.tree
        self.random = np.random.default_rng(0)
        cells = np.sort(self.random.choice(np.flatnonzero(tube.kept), CELLS, replace=False))
        self.labels, self.anchor = tree.label[cells], tube.box[cells].astype(float)
        middle = self.anchor.mean(axis=2)
        self.points, _, self.response = solve_near(self.guide, self.labels, middle, middle.shape[1])
        self.predictors = cell_predictors(self.guide.chart.axes, tree, cells, middle)
        self.sizes = self.points[:, self.problem.next_auxiliaries]

    def row(self, band: float) -> dict[str, Any]:
        reach, corners = band * self.sizes, [self._at_corner(band) for _ in range(CORNERS)]
        points = np.array([self.points, *(corner for corner, _ in corners)])
        moves = 1.1 * np.stack([points.min(axis=0), points.max(axis=0)], axis=2)
        boxes = self.anchor + moves - 1.1 * self.points[..., None]
        whole = self._enclose(self.predictors, reach, boxes, self.anchor)
        own = self.problem.auxiliaries
        signs = np.sign([response[:, own] for _, response in corners])
        at_points = np.max([self._rows(abs(r[:, own])) for _, r in corners], axis=0)
        excess = (at_points / self._rows(abs(self.response[:, own]))).max(axis=1) - 1
        return {
            "band": band,
            "one box": _usual(np.where(whole.verdict == PASSED, whole.curvature, np.inf)),
            "b_next in pieces": _usual(self._in_pieces(reach, boxes)),
            "at points": _usual(excess),
            "cells with a response that changes sign": float(
                ((signs.max(axis=0) > 0) & (signs.min(axis=0) < 0)).any(axis=(1, 2, 3)).mean()
            ),
        }

    def _rows(self, gain: Floats) -> Floats:
        return (gain * self.sizes[:, None]).sum(axis=(2, 3))

    def _at_corner(self, band: float) -> tuple[Floats, Floats]:
        base = self.guide.chart.base
        field = self.guide.chart.axes.mesh.field(base, np.ones_like(base))
        shifts = band * self.sizes * self.random.choice([-1, 1], self.sizes.shape)
        given = self.guide.equations, field, self.labels, self.points, shifts
        points, solved, response = solve_points(*given, self.points.shape[1])
        return points, np.where(solved[:, None, None, None], response, self.response)

    def _enclose(self, predictors: Floats, reach: Floats, boxes: Floats, anchor: Floats) -> Batch:
        declared = np.column_stack(self.problem.system.outer_bounds)
        boxes = np.clip(boxes, declared[:, :1], declared[:, 1:])
        return self.guide.examiner(self.labels, predictors, reach, within=boxes, anchor=anchor)

    def _in_pieces(self, reach: Floats, boxes: Floats) -> Floats:
        """At best: pieces so thin that the bond, and the capital it displaces, do not move."""
        slots = [self.problem.system.slot_today[x] for x in ("b_next", "k1_next", "k2_next")]
        thin = boxes.copy()
        thin[:, slots] = self.anchor[:, slots]
        found = self._enclose(self.predictors, reach, thin, self.anchor)
        return np.where(found.verdict == PASSED, found.curvature, np.inf)


def _usual(excess: Floats) -> float:
    return float(np.quantile(excess, 0.9, method="higher"))
