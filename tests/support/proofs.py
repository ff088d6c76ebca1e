"""Run the proof of existence alone, from a given function, so that no search can spare it."""

import numpy as np

from engine.language.discovery import build_model
from engine.numerics.conditions.problem import problem_of
from engine.numerics.conditions.scheme import Scheme
from engine.proof.outer.image import LOCAL_CHART
from engine.proof.outer.operator import Operator
from engine.proof.outer.outer_set import OuterSet
from engine.proof.tubes.chart import Axes, ChartNodes, CubicChart
from engine.proof.tubes.guide import Guide
from engine.proof.tubes.tree import Tree
from engine.search.chart_values import locate
from engine.search.existence import Existence
from mpi_jobs import Team


def guide_through(build, start, cells=32):
    """`start(shock, *states)` gives values, as {'v': ..., 'x.next': ...}. The rest are 0."""
    problem = problem_of(build_model(build).statement)
    states, scheme = problem.statement.grid_states, Scheme.markov(problem)
    axes = Axes(states, (cells,) * len(states))
    nodes = ChartNodes(Tree.regular(scheme.size, axes.shape))
    places = axes.at(nodes.place)
    given = start(nodes.label, *places.T)
    unknowns = np.zeros((nodes.size, problem.system.stored))
    for k, slot in enumerate(problem.system.slots[: problem.system.stored]):
        unknowns[:, k] = given.get(slot.label, given.get(slot.variable.name, 0.0))
    unknowns[:, problem.states] = places
    chart = CubicChart(axes, nodes, unknowns[:, problem.auxiliaries].copy())
    return Guide(problem, scheme, chart, unknowns, np.ones(nodes.size, bool))


def examined(guide, radius=1e-3, widenings=0):
    existence = Existence.begin(guide, np.array(radius), 1e-9, 0.0)
    existence.widenings = widenings
    while len(existence.pending):
        existence.test_some(Team())
    return existence


def whole_v0(guide, room=None):
    """`room` is how far a declared band reaches from 0."""
    shape, problem = guide.chart.axes.shape, guide.problem
    outer = OuterSet.start(Operator(problem.statement, LOCAL_CHART, 31), shape, 0)
    if room is None:
        return outer
    outer.v0[..., :2] = -room, room
    return OuterSet.start(outer.operator, shape, 0, outer.v0)


def prove(guide, radius=1e-3, room=None, widenings=0):
    """The tube and its losses."""
    existence, outer = examined(guide, radius, widenings), whole_v0(guide, room)
    while (found := existence.conclude(outer, Team())) is None:
        while len(existence.pending):
            existence.test_some(Team())
    return found


def starts_at(tube, *state, shock=0):
    places = tube.guide.chart.axes.places(np.array([state], float))
    return bool(tube.kept[locate(tube.tree, np.array([shock]), places)[0]][0])
