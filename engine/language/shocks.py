"""The calls by which a model states its shocks."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from engine.basics.errors import InputError, ModelError, check_known, unknown_name
from engine.basics.names import as_declared
from engine.language.chain import NO_SHOCKS, MarkovChain
from engine.language.chain_input import MOST_SHOCKS
from engine.language.expressions import Expression, node
from engine.language.numbers import Number
from engine.language.processes import METHODS, ROUNDING, Process, check_nodes, discretise
from engine.language.statement import Statement


class Shocks:
    """A model's shock variables, as attributes. `chain` has their numbers."""

    def __init__(self, chain: MarkovChain) -> None:
        self.chain = chain

    def __getattr__(self, name: str) -> Expression:
        if name.startswith("_") or name == "chain":
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, name: str) -> Expression:
        name = as_declared(name, self.chain.values)
        check_known("shock variable", name, among=self.chain.values)
        return node("shock", (), name, 0)


class ShockDeclarations(ABC):
    """The part of `Model` that deals with shocks."""

    statement: Statement

    def __init__(self, given_chain: MarkovChain | None, nodes: int | None) -> None:
        if nodes is not None:
            check_nodes(nodes)
        self.processes: list[Process] = []
        self.innovation_means: dict[str, float] = {}
        self.innovation_covariances: dict[frozenset[str], float] = {}
        self.shock_errors: dict[float, float] = {}
        """By its float, the error of each persistence, covariance or mean that came with one."""
        self._given_chain = given_chain
        self._shock_nodes = nodes
        self._uses_nodes = False

    @abstractmethod
    def _claim(self, name: str) -> None:
        """Refuse a name that is taken."""

    def markov_chain(self, transition: Any, /, **values: Any) -> Shocks:
        """The transition matrix, with today's shock by row, and each shock variable's values.

        The matrix may be nested lists, an array, an `np.matrix`, a sparse matrix, or:

        - a `float32` array, whose entries are read as their shortest decimals, with that type's
          rounding where those have over five digits;
        - a DataFrame, whose columns are put in the rows' order if they have the same labels;
        - a QuantEcon `MarkovChain`;
        - the result of `scipy.io.loadmat`: its square matrix, or the one whose rows sum to 1.

        Values may be a list, a Series, or a matrix of one row or column.
        """
        if self.statement.chain is not NO_SHOCKS:
            raise ModelError("A model has one Markov chain. Combine the two into their product.")
        for name in values:
            self._claim(name)
        chain = MarkovChain.of(transition, values)
        if self._given_chain is not None:
            chain = _replace_chain(chain, self._given_chain)
        self.statement.chain = chain
        return Shocks(chain)

    def normal_innovations(self, covariance: Any, names: Sequence[str], nodes: int = 3) -> Shocks:
        """Normal shocks of mean zero, independent over time, for laws such as x.next == e.u.next.

        The model's chain becomes a Gauss-Hermite product rule with `nodes` points a shock. Method
        'pea' draws from the normal itself, unless the user has replaced that chain.
        """
        names = [names] if isinstance(names, str) else list(names)
        count, nodes, self._uses_nodes = len(names), self._shock_nodes or nodes, True
        if not count or len(set(names)) < count:
            raise ModelError(f"The innovations need one name each, all different, not {names}.")
        if not isinstance(nodes, int) or nodes < 2 or nodes**count > MOST_SHOCKS:
            raise ModelError(
                f"nodes must be a whole number, 2 or more, that gives at most {MOST_SHOCKS:,} "
                f"points in all, not {nodes!r} for each of {count} innovations."
            )
        try:
            matrix = np.array(covariance, dtype=float, ndmin=2)
            if matrix.shape != (count, count) or not np.isfinite(matrix).all():
                raise ValueError
            if abs(matrix - matrix.T).max() > 1e-12 * abs(matrix).max():
                raise ValueError
            root = np.linalg.cholesky(matrix)
        except (TypeError, ValueError):
            raise ModelError(
                f"The covariance of {', '.join(map(str, names))} must be a symmetric, positive "
                f"definite {count} x {count} matrix, not {covariance!r}."
            ) from None
        points, weights = np.polynomial.hermite_e.hermegauss(nodes)
        product = np.indices((nodes,) * count).reshape(count, -1)
        row = [Number(p, ROUNDING * p) for p in (weights / weights.sum())[product].prod(axis=0)]
        values = {
            name: [Number(x, ROUNDING * abs(column).max()) for x in column]
            for name, column in zip(names, root @ points[product], strict=True)
        }
        shocks = self.markov_chain([row] * len(row), **values)
        if self._given_chain is None:
            stated = {"names": names, "covariance": matrix.tolist()}
            self.statement.annotations["innovations"] = stated
        return shocks

    def ar1(
        self,
        name: str,
        persistence: float,
        sd: float,
        *,
        mean: float = 0.0,
        nodes: int | None = None,
        method: str = METHODS[0],
    ) -> Expression:
        """z - mean = persistence * (z.lag - mean) + a normal innovation with this sd."""
        variance = _variance(name, sd)
        return self.var1([name], persistence, variance, mean=mean, nodes=nodes, method=method)[0]

    def var1(
        self,
        names: Sequence[str],
        persistence: Any,
        covariance: Any,
        *,
        mean: Any = 0.0,
        nodes: int | None = None,
        method: str = METHODS[0],
    ) -> list[Expression]:
        """Several variables of that form, with matrices. `nodes` is the count along each."""
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            self._claim(name)
        if not names or len(set(names)) < len(names):
            raise ModelError(f"A process needs one name a variable, all different, not {names}.")
        process = Process.of(names, persistence, covariance, mean, nodes=nodes, method=method)
        self.processes.append(process)
        self._keep_errors(persistence, covariance, mean)
        return [node("shock", (), name, 0) for name in names]

    def innovation(self, name: str, sd: float, *, mean: float = 0.0) -> Expression:
        """A normal shock, independent over time. An AR(1) law that it drives is discretised."""
        self._claim(name)
        self.innovation_covariances[frozenset([name])] = float(_variance(name, sd))
        self.innovation_means[name] = _finite(f"The mean of '{name}'", mean)
        self._keep_errors(_variance(name, sd), mean)
        return node("shock", (), name, 0)

    def covariance(self, first: Expression, second: Expression, value: float) -> None:
        """The covariance of two innovations, which is otherwise zero."""
        declared = {node("shock", (), name, 0): name for name in self.innovation_means}
        pair = frozenset(declared.get(x, "") for x in (first, second) if isinstance(x, Expression))
        if len(pair - {""}) != 2:
            raise ModelError("covariance() takes two different results of innovation().")
        self.innovation_covariances[pair] = _finite("A covariance", value)
        self._keep_errors(value)

    def _keep_errors(self, *given: Any) -> None:
        for x in (x for numbers in given for x in np.array(numbers, object).flat):
            if isinstance(x, Number):
                self.shock_errors[float(x)] = max(x.error, self.shock_errors.get(x, 0.0))

    def white_noise(self, names: Sequence[str]) -> Process:
        """These innovations, as a process without persistence."""
        known = self.innovation_covariances
        covariance = [[known.get(frozenset([a, b]), 0.0) for b in names] for a in names]
        means = [self.innovation_means[name] for name in names]
        return Process.of(names, np.zeros((len(names), len(names))), covariance, means)

    def chain_with(self, processes: Sequence[Process]) -> tuple[MarkovChain, list[str]]:
        """The model's whole chain, and a phrase on each process that it stands in for."""
        own = self.statement.chain
        if processes and "innovations" in self.statement.annotations:
            raise ModelError("normal_innovations() cannot be mixed with other shocks.")
        chain, phrases = discretise(processes, own, self._shock_nodes)
        replaces_all = self._given_chain is not None and own is NO_SHOCKS
        if self._shock_nodes is not None and (
            replaces_all or not (self._uses_nodes or chain.size > own.size)
        ):
            raise InputError(
                f"--shock-nodes has nothing to set: model '{self.statement.name}' has no process "
                "to discretise" + (", as --shocks replaces them." if replaces_all else ".")
            )
        if self._given_chain is None or not replaces_all:
            return chain, phrases
        if not processes:
            raise InputError(f"Model '{self.statement.name}' has no shocks to replace.")
        return _replace_chain(chain, self._given_chain), []

    @property
    def is_all_processes(self) -> bool:
        """Whether neither the model nor the user has given a chain."""
        return self.statement.chain is NO_SHOCKS and self._given_chain is None

    @property
    def shock_names(self) -> list[str]:
        in_processes = (name for process in self.processes for name in process.names)
        return [*self.statement.chain.values, *in_processes, *self.innovation_means]


def _finite(what: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def _variance(name: str, sd: Any) -> float:
    if not 0 <= _finite(f"The standard deviation of '{name}'", sd) < 1e50:
        raise ModelError(f"The standard deviation of '{name}' must be from 0 to 1e50, not {sd:g}.")
    error = getattr(sd, "error", 0.0)
    return Number(float(sd) ** 2, 2 * error * (float(sd) + error))


def _replace_chain(own: MarkovChain, given: MarkovChain) -> MarkovChain:
    """The user's chain. A column that it omits keeps the model's values, if the sizes agree."""
    spelling = {name.lower(): name for name in own.values}
    values = dict(own.values) if own.size == given.size else {}
    errors = {name: own.errors[name] for name in values} | {"": given.errors[""]}
    for column in given.values:
        name = as_declared(column, own.values)
        name = name if name in own.values else spelling.get(column.lower(), column)
        if name not in own.values:
            raise unknown_name("shock variable", column, own.values)
        values[name], errors[name] = given.values[column], given.errors[column]
    for name in own.values:
        if name not in values:
            raise InputError(f"The new chain has {given.size} states but no values for '{name}'.")
    return MarkovChain(given.transition, {name: values[name] for name in own.values}, errors)
