"""How near the generic B comes to the value of Bai and Zhang's country, and to its debt limit."""

from __future__ import annotations

import numpy as np

import engine
from benchmarks.report import Report

RATE = {"R": 1.0745}
SHOCK = 3


def utility_bound(quick: bool) -> Report:
    if quick:
        return Report("Bai and Zhang under B", [], "The tests have a quick economy of their own.")
    policy = engine.solve("bond_enforcement", None, RATE, cells=128)
    k, b = policy.statement.states
    middle, debts = (k.low + k.high) / 2, np.linspace(b.low, 0, 41)
    ((value, _),) = policy.values("W", SHOCK, k=middle, b=0)

    def most_debt(result: engine.Solution) -> float:
        return float(next(-x for x in debts if result.values("W", SHOCK, k=middle, b=x)))

    rows = [{"": "aps", "W": f"{value:.2f}", "most debt": most_debt(policy)}]
    for cells in (4, 16):
        found = engine.solve("bond_enforcement", None, RATE, method="sets", cells=cells)
        ranges = found.values("W", SHOCK, k=middle, b=0)
        rows.append(
            {
                "": f"B, {found.grid.shape[0]} cells",  # type: ignore[attr-defined]
                "W": f"{ranges[0][0]:.2f} to {ranges[-1][1]:.2f}",
                "most debt": most_debt(found),
                "seconds": found.seconds,
            }
        )
    note = f"At the middle shock and capital, with no debt. The domain ends at {-b.low:.3g}."
    return Report("Bai and Zhang under B", rows, note)
