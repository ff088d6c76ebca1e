"""What a file of format 1 or 2 claimed. Those had no `Claims`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from engine.language.statement import Statement
from engine.proof.checker import is_certain
from engine.proof.claims import Claims
from engine.proof.outer.grid import Grid
from engine.proof.tubes.several import several_at
from engine.proof.tubes.tube import Tube


def earlier_claims(
    statement: Statement, facts: dict[str, Any], cells: int, grid: Grid, tube: Tube | None
) -> Claims:
    declared = {v.name: float(v.band) for v in statement.auxiliaries if v.band is not None}
    claims = Claims(is_certain(statement), not cells, declared, declared)
    if chosen := facts.get("band"):
        band = {v.name: min(chosen, declared.get(v.name, chosen)) for v in statement.auxiliaries}
        claims = replace(
            claims, band=band, chosen_band=chosen, only_the_tube=facts["only_the_tube"]
        )
    if tube is not None and tube.kept.any():
        share = tube.share(replace(grid, level=0))
        several = facts.get("several") and several_at(tube)
        claims = replace(claims, has_tube=True, exists=share, several=several or None)
    return replace(claims, narrowed="band" in facts, unique=facts.get("unique", False))
