"""Sort the equations into blocks, each of which needs only those before it, and solve at rest."""

from __future__ import annotations

from dataclasses import dataclass
from graphlib import TopologicalSorter
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from engine.basics.arrays import Floats
from engine.framing.algebra import factors_kept_from_zero
from engine.framing.draft import Draft, listed, residuals
from engine.language.expressions import Expression, constant_value, dated_names, walk
from engine.language.model import Model
from engine.language.statement import Condition
from engine.numerics.local.steady_state import STARTS, AtRest, find_rest

_SEARCHED: WeakKeyDictionary[Model, dict[str, tuple[list[Expression], dict[str, float] | None]]]
_SEARCHED = WeakKeyDictionary()
"""The framing meets the first look's blocks again. Holding their equations keeps the ids apart."""


@dataclass(eq=False)
class Block:
    names: list[str]
    conditions: list[Condition]
    needs: list[Block]

    @property
    def leaves(self) -> list[tuple[str, int]]:
        return dated_names(residuals(self.conditions), "variable", "shock")

    @property
    def own_dates(self) -> set[int]:
        return {lead for name, lead in self.leaves if name in self.names}


def find_blocks(draft: Draft) -> list[Block]:
    names = list(draft.statement.variables)
    conditions = [c for c in draft.statement.conditions if c.kind != "at_least"]
    if len(conditions) != len(names):
        raise draft.refusal(
            "",
            f"the engine finds roles and bounds only with one equation a variable, and there are "
            f"{len(conditions)} for {len(names)}. Declare each variable's role and bounds.",
        )
    index = {name: k for k, name in enumerate(names)}
    uses, rests_on = np.zeros((2, len(names), len(names)), bool)
    for row, residual in enumerate(residuals(conditions)):
        for one in walk([residual]):
            if one.operation in ("variable", "steady") and one.data[0] in index:
                (uses if one.operation == "variable" else rests_on)[row, index[one.data[0]]] = True
    row_of = maximum_bipartite_matching(csr_array(uses), perm_type="row")
    if (row_of < 0).any():
        name, spare = names[int(row_of.argmin())], min(set(range(len(names))) - set(row_of))
        raise draft.refusal(
            name,
            f"no equation is left to determine '{name}', while '{conditions[spare].name}' has "
            "no variable of its own. Look for a repeated or a missing equation.",
        )
    edges = (uses | rests_on)[row_of]
    _, label = connected_components(csr_array(edges), connection="strong")
    groups = [np.flatnonzero(label == k) for k in dict.fromkeys(label)]
    blocks = {
        label[g[0]]: Block([names[k] for k in g], [conditions[r] for r in sorted(row_of[g])], [])
        for g in groups
    }
    for group in groups:
        own = label[group[0]]
        others = dict.fromkeys(label[edges[group].any(axis=0)])
        blocks[own].needs = [blocks[k] for k in others if k != own]
    return list(TopologicalSorter({b: b.needs for b in blocks.values()}).static_order())


def with_ancestors(chosen: set[Block], blocks: list[Block]) -> set[Block]:
    found = set(chosen)
    for block in reversed(blocks):
        if block in found:
            found.update(block.needs)
    return found


def settle(draft: Draft, block: Block, starts: int = STARTS) -> bool:
    """Add the block's steady state to the draft's, if one is found."""
    variables = [draft.statement.variables[name] for name in block.names]
    box = np.array([[v.low for v in variables], [v.high for v in variables]])
    gaps, first = residuals(block.conditions), guesses(draft, block)
    equations, searched = AtRest(draft.statement, gaps), _SEARCHED.setdefault(draft.model, {})
    known = [draft.steady.get(name) for name, _ in equations.leaves]
    key = repr((list(map(id, gaps)), block.names, known, first.tolist(), box.tolist(), starts))
    if key not in searched or draft.statement.tables:
        poles = np.isin(block.names, list(factors_kept_from_zero(gaps)))
        root = find_rest(equations, draft.steady, first, block.names, box, poles, starts)
        searched[key] = gaps, root
    draft.steady.update((root := searched[key][1]) or {})
    return root is not None


def guesses(draft: Draft, block: Block) -> Floats:
    given = (draft.statement.variables[name].guess for name in block.names)
    return np.array([None if guess is None else constant_value(guess) for guess in given], float)


def no_steady_state(draft: Draft, block: Block) -> Exception:
    advice = "initval or steady_state_model" if draft.model.lines else "guess="
    return draft.refusal(
        block.conditions[0].name,
        f"no steady state was found for {listed(block.names)}. Give values near one with "
        f"{advice}, or take out any trend.",
    )


@np.errstate(all="ignore")
def has_unit_root(draft: Draft, block: Block) -> bool:
    """Whether a block that looks only backward keeps a shift in its variables for ever."""
    starts = np.nan_to_num(guesses(draft, block), nan=1.0)
    values = dict(zip(block.names, starts.tolist(), strict=True)) | draft.steady
    equations = AtRest(draft.statement, residuals(block.conditions))
    jacobian = equations(values)[1]
    depth, size = -min(block.own_dates), len(block.names)
    today, *earlier = (equations.columns(jacobian, block.names, -k) for k in range(depth + 1))
    companion = np.eye(depth * size, k=-size)
    try:
        companion[:size] = -np.linalg.solve(today, np.hstack(earlier))
        return bool(abs(abs(np.linalg.eigvals(companion)).max() - 1) < 1e-7)
    except np.linalg.LinAlgError:
        return False
