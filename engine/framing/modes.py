"""Turn the auxiliary variables so that a box around them contracts.

An error e in tomorrow's values makes an error M e in today's. A determinate model has M's roots
inside the unit circle, but a box shrinks only if those of |M| are. Along M's eigenvectors the two
agree. A complex pair turns the box as it shrinks, and may need a polygon with more sides.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.linalg import block_diag, schur

from engine.basics.arrays import Floats
from engine.framing.algebra import combination
from engine.framing.draft import Draft, variable
from engine.framing.first_order import FirstOrder
from engine.language.expressions import ZERO, E, Expression, rebuild
from engine.language.numbers import Number

KEPT_MARGIN = 0.35
"""A frame will do if it keeps this share of the distance from M's largest root to 1."""
SKEW = 8
"""Eigenvectors with a larger condition number magnify each bend of the conditions."""
DIRECTIONS = (2, 3, 4, 6)
DIGITS = 8
SQUARINGS = 20


def choose_frame(draft: Draft, rule: FirstOrder) -> None:
    names = list(draft.holds)
    if rule.saddle.is_unique and len(names) > 1:
        gain = _gain(rule, names)
        sizes = np.array([_size(draft, name) for name in names])
        gain = gain * sizes / sizes[:, None]
        active = np.flatnonzero(abs(gain).max(axis=0) > 1e-10)
        gain = gain[np.ix_(active, active)]
        if len(active) > 1 and _radius(abs(gain)) > (
            enough := 1 - KEPT_MARGIN * (1 - _radius(gain))
        ):
            axes, extra, weights = _modes(gain, enough, SKEW if draft.edition > 2 else 1e3)
            is_better = _radius(abs(weights)) < min(_radius(abs(gain)), 0.9999)
            if is_better and gaps_vanish(_rounded(extra), _rounded(weights)):
                axes = _rounded(sizes[active, None] * axes / sizes[active].mean())
                _turn(draft, rule, [names[k] for k in active], axes, _rounded(extra), weights)
    _use_own_names(draft)


def _gain(rule: FirstOrder, names: list[str]) -> Floats:
    """M, with today's states held and tomorrow's following."""
    count, places = len(rule.states), [rule.names.index(name) for name in names]
    assert rule.saddle.policy is not None
    same = np.hstack([rule.then @ rule.saddle.policy, rule.now[:, count:]])
    return np.asarray(-np.linalg.solve(same, rule.then[:, places])[places])


def _size(draft: Draft, name: str) -> float:
    level = abs(draft.steady[name])
    return level if level > 1e-4 else 1.0


def _modes(gain: Floats, enough: float, skew: float) -> tuple[Floats, Floats, Floats]:
    """(T, C, W): terms = T @ modes, further modes = C @ modes, and M over all the modes is W."""
    roots, vectors = np.linalg.eig(gain)
    if np.linalg.cond(vectors) < skew:
        parts = [
            (v.real, v.imag)[: 1 + (r.imag > 0)]
            for r, v in zip(roots, vectors.T, strict=True)
            if r.imag >= 0
        ]
        axes, widths = np.column_stack([x for part in parts for x in part]), list(map(len, parts))
    else:
        triangle, axes = schur(gain)
        widths = []
        while (k := sum(widths)) < len(gain):
            widths.append(2 if k + 1 < len(gain) and triangle[k + 1, k] else 1)
            if widths[-1] == 2:
                axes[:, k + 1] *= np.sqrt(abs(triangle[k + 1, k] / triangle[k, k + 1]))
    turned = np.linalg.solve(axes, gain @ axes)
    size, polygons = len(gain), []
    for k, width in zip(np.cumsum([0, *widths]), widths, strict=False):
        block = turned[k : k + width, k : k + width]
        polygons.append(_polygon(block, enough) if width == 2 else (np.eye(1), block))
    # Each polygon's first directions are modes of their own, and the rest repeat them.
    directions = block_diag(*(d for d, _ in polygons))
    is_base = np.concatenate([np.arange(len(d)) < d.shape[1] for d, _ in polygons])
    order = np.argsort(~is_base, kind="stable")
    directions, weights = (
        directions[order],
        block_diag(*(w for _, w in polygons))[np.ix_(order, order)],
    )
    back = np.linalg.inv(directions[:size])
    return axes @ back, directions[size:] @ back, weights


def _polygon(block: Floats, enough: float) -> tuple[Floats, Floats]:
    """Directions in the plane, and each one's image as the least combination of two of them."""
    for count in DIRECTIONS:
        angles = np.pi / count * np.array(list(dict.fromkeys([0, count // 2, *range(count)])))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        weights = np.zeros((count, count))
        for row, image in zip(weights, directions @ block, strict=True):
            options = {
                p: np.linalg.solve(directions[list(p)].T, image)
                for p in combinations(range(count), 2)
            }
            best = min(options, key=lambda pair: abs(options[pair]).sum())
            row[list(best)] = options[best]
        if _radius(abs(weights)) <= enough:
            break
    return directions, weights


@np.errstate(all="ignore")
def gaps_vanish(extra: Floats, weights: Floats) -> bool:
    """Whether some power of `_turn`'s G, with its rounding, is proved to have a norm below 1."""
    size, slack = extra.shape[1], 1e-15 * (len(weights) + 4)
    own, others = weights[size:, size:], weights[:size, size:]
    power, error = own - extra @ others, slack * (abs(own) + abs(extra) @ abs(others))
    for _ in range(SQUARINGS):
        most = abs(power) + error
        if most.sum(axis=1).max(initial=0) < 0.99:
            return True
        power, error = power @ power, most @ error + error @ most + slack * most @ most
    return False


def _loadings(axes: Floats, extra: Floats) -> tuple[Floats, Floats]:
    """The modes by the terms, and a bound on each row's error."""
    inverse, rows = np.linalg.inv(axes), np.vstack([np.eye(len(axes)), extra])
    miss = abs(np.eye(len(axes)) - axes @ inverse) + 1e-14 * abs(axes) @ abs(inverse)
    norm = miss.sum(axis=1).max()
    share = 2 * norm + 1e-14 if norm < 0.4 else 1e100
    return rows @ inverse, share * (abs(rows) @ abs(inverse)).sum(axis=1)


def _turn(
    draft: Draft, rule: FirstOrder, terms: list[str], axes: Floats, extra: Floats, weights: Floats
) -> None:
    """Hold modes in place of these terms.

    A further mode less its combination of the first ones is a gap, which is zero in equilibrium.
    Adding multiples of the expected gaps lets each mode lean on its neighbours. The conditions
    then say gap = G E(gap.next), where G's roots are among W's, so a bounded gap is still zero.
    As the weights are rounded, `gaps_vanish` checks that.
    """
    size = len(terms)
    loadings, errors = _loadings(axes, extra)
    meanings = [draft.meanings[name] for name in terms]
    modes, held = [], [draft.holds.pop(name) for name in terms]
    for k, (row, error) in enumerate(zip(loadings, errors, strict=True), 1):
        name = draft.fresh(f"mode_{k}")
        modes.append(draft.add(name, "auxiliary"))
        draft.holds[name] = combination(row, held)
        parts = (Number(w, float(error)) * x for w, x in zip(row, meanings, strict=True))
        draft.meanings[name] = sum(parts, ZERO)
        draft.steady[name] = float(row @ [draft.steady[term] for term in terms])
        for slopes in (rule.by_state, rule.by_shock):
            slopes[name] = row @ np.array([slopes[term] for term in terms])
    ahead = [E(mode.next) for mode in modes]
    gaps = [
        mode - combination(row, ahead[:size]) for mode, row in zip(ahead[size:], extra, strict=True)
    ]
    own = [
        mode - combination(row[size:], gaps)
        for mode, row in zip(modes, _rounded(weights), strict=True)
    ]
    for mode, value, row in zip(modes[size:], own[size:], extra, strict=True):
        draft.require(mode.data[0], value, combination(row, own[:size]))
    new = {}
    for name, row in zip(terms, axes, strict=True):
        new[variable(name)] = combination(row, own[:size])
        new[variable(name, 1)] = combination(row, modes[:size]).next
        new[E(variable(name, 1))] = combination(row, ahead[:size])
        del draft.statement.variables[name]
    draft.rewrite(lambda one, arguments: new[one] if one in new else rebuild(one, arguments))


def _use_own_names(draft: Draft) -> None:
    """A term that is just a variable needs no second name."""
    statement = draft.statement
    same: dict[str, Expression] = {}
    for name, value in list(draft.holds.items()):
        if value.operation == "variable" and statement.variables[value.data[0]].role != "state":
            if value.data[0] in draft.holds or value in set(same.values()):
                continue
            same[name] = draft.holds.pop(name)
            draft.change(value.data[0], role="auxiliary")
            del statement.variables[name]
    draft.substitute(same)
    statement.conditions = [
        c for c in statement.conditions if c.left is not c.right or c.kind != "equal"
    ]


def _radius(matrix: Floats) -> float:
    return float(abs(np.linalg.eigvals(matrix)).max())


def _rounded(matrix: Floats) -> Floats:
    """Short decimals, so that another processor arrives at the same conditions."""
    kept = np.where(
        abs(matrix) > 1e-11 * abs(matrix).max(axis=1, initial=0, keepdims=True), matrix, 0.0
    )
    return np.array([float(f"{x:.{DIGITS}g}") for x in kept.ravel()]).reshape(matrix.shape)
