"""The result of the sampled test."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from engine.basics.arrays import Floats
from engine.basics.errors import InputError
from engine.core.paths import Path, Plan
from engine.core.solution import Intervals, Solution, merge_intervals
from engine.numerics.points.natural import arrive_inside, with_unknowns
from engine.numerics.points.search import distinct
from engine.policies.functions.following import follow_policy
from engine.policies.functions.solution import refuse_failure
from engine.sets.sampled.cover import query_between_nodes
from engine.sets.sampled.extremes import ALIVE, Sample, Sampler
from engine.sets.sampled.nodes import Nodes
from engine.sets.sampled.probes import MOST_PROBES, probe
from engine.sets.sampled.ranges import ranges_of
from engine.sets.sampled.report import describe
from engine.sets.sampled.start import Start


class SampledSet(Solution):
    """`arrays` has those of `Cells`, the witnesses' v, and the middle of any bands in V0."""

    kind: ClassVar[str] = "sampled-set"
    guarantee: ClassVar[str] = "sampled"

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes.of(self)

    @property
    def cells(self) -> int:
        return len(self.arrays["site"])

    @property
    def width(self) -> float | None:
        return self.nodes.width if self.cells else None

    @property
    def empty(self) -> bool:
        """A run that gave up has not shown the set to be empty."""
        return self.cells == 0 and "failure" not in self.details

    def describe(self) -> list[str]:
        return describe(self.nodes, Start.of(self), self.details, self.converged)

    def values_at(self, name: str, shock: int, state: Floats) -> Intervals:
        """Each root at this very state, over the whole of the continuation."""
        refuse_failure(self)
        if self.empty:
            return []
        sampler, problem, start = self._sampler, self.nodes.problem, Start.of(self)
        shocks = np.array([shock])
        arrived = arrive_inside(problem, self.nodes.mesh, sampler.field, shock, state)
        starts = with_unknowns(problem, self.nodes.mesh, self._unknowns, shocks, arrived)
        witness = self._witnesses(shock, starts)
        probes = witness.select(np.empty(0, np.int64))
        if not self._is_function or not witness.solved.any():
            probes = probe(sampler, start, shocks, starts, MOST_PROBES)[1]
        if not (witness.solved.any() or len(probes.shocks)):
            # Newton's method can fail where there are roots, as it does on a continuum of them.
            boxes = query_between_nodes(self).values(shock, np.column_stack([state, state]), [name])
            return merge_intervals(boxes[:, 0].tolist())
        witness = witness.select(sampler.verdicts(witness) == ALIVE)
        return ranges_of(sampler, start, name, witness, probes)

    def follow(self, plan: Plan) -> Path:
        refuse_failure(self)
        if self.empty:
            raise InputError("The set is empty, so there is no equilibrium path to follow.")
        if not self._is_function:
            from engine.sets.certified.selection import follow_set

            return follow_set(query_between_nodes(self), plan)
        mesh, centre = self.nodes.mesh, self._sampler.field.centre
        return follow_policy(self.statement, mesh.cells, centre, self._unknowns, plan, mesh.basis)

    @cached_property
    def _is_function(self) -> bool:
        return self.nodes.is_function(self.details["tolerance"])

    @cached_property
    def _sampler(self) -> Sampler:
        problem = self.nodes.problem
        padded = self.details["progress"].get("padded", False)
        return Sampler(problem, problem.at_natural_state, self.nodes.continuation(padded))

    @cached_property
    def _unknowns(self) -> Floats:
        return self._sampler.continuation.by_site(self.nodes.witness)

    def _witnesses(self, shock: int, starts: Floats) -> Sample:
        sampler, problem, mesh = self._sampler, self.nodes.problem, self.nodes.mesh
        shocks = np.array([shock])
        if self._is_function:
            return sampler.witnesses(shocks, starts)
        # The nearest node's cells point to roots that a search might pass over.
        node = np.rint((starts[0, problem.states] - mesh.low) / (mesh.high - mesh.low) * mesh.cells)
        site = np.ravel_multi_index((shock, *node.astype(int)), (len(problem.shocks), *mesh.shape))
        near = self.nodes.witness[self.nodes.site == site]
        known = np.repeat(starts, len(near), axis=0)
        chosen = slice(problem.states.stop, problem.system.stored)
        known[:, chosen] = near[:, chosen]
        starts = np.vstack([known, sampler.roots(shocks, starts)[1]])
        sample = sampler.witnesses(np.full(len(starts), shock), starts)
        sample = sample.select(sample.solved)
        owners = np.zeros_like(sample.shocks)
        return sample.select(distinct(sampler.square, owners, sample.shocks, sample.points))
