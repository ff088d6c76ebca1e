"""The import paths of earlier releases. Each gives the module that it has become."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "arithmetic": "numerics.arithmetic",
    "arrays": "basics.arrays",
    "auditing": "analysis.auditing",
    "certified": "sets.certified",
    "conditions": "numerics.conditions",
    "discrete": "policies.discrete",
    "driver": "running.driver",
    "errors": "basics.errors",
    "files.memory": "core.memory",
    "functions": "policies.functions",
    "functions.options": "core.options",
    "iteration": "sets.iteration",
    "jit": "numerics.jit",
    "job": "core.job",
    "paths": "core.paths",
    "pea": "policies.pea",
    "pictures": "analysis.pictures",
    "points": "numerics.points",
    "points.memory": "policies.functions.room basics.arrays",
    "progress": "running.progress",
    "registry": "core.registry",
    "request": "running.request",
    "sampled": "sets.sampled",
    "signals": "running.signals",
    "simulation": "analysis",
    "simulation.arguments": "commands.arguments",
    "simulation.cover": "sets.sampled.cover",
    "simulation.moments": "numerics.moments",
    "simulation.polish": "numerics.points.polish",
    "simulation.requests": "analysis.simulation",
    "simulation.selection": "sets.certified.selection",
    "solution": "core.solution",
    "summary": "analysis.summary running.statuses",
    "supervisor": "running.supervisor",
    "version": "basics.version",
    # The second release.
    "analysis.equilibria.contraction": "proof.finite.contraction",
    "analysis.equilibria.corners": "proof.finite.corners numerics.conditions.reduction",
    "analysis.equilibria.enclosures": "proof.finite.krawczyk",
    "analysis.equilibria.patterns": "numerics.conditions.patterns",
    "analysis.equilibria.roots": "proof.finite.roots",
    "analysis.equilibria.search": "proof.finite.census",
    "numerics.arithmetic": "proof.arithmetic",
    "numerics.arithmetic.affine": "proof.arithmetic.affine numerics.conditions.tape",
    "numerics.arithmetic.point": "numerics.conditions.evaluation",
    "numerics.points.elimination": "numerics.elimination",
    "numerics.points.equations": "numerics.conditions.equations",
    "numerics.points.interpolation": "numerics.interpolation",
    "numerics.points.jacobians": "numerics.conditions.jacobians",
    "numerics.points.problem": "numerics.conditions.problem",
    "sets.branches": "proof.outer.branches",
    "sets.cells": "proof.outer.cells",
    "sets.certified.budget": "search.budget",
    "sets.certified.causes": "report.causes",
    "sets.certified.cell_test": "search.shrinking search.earlier_calls",
    "sets.certified.cutting": "search.cutting",
    "sets.certified.diagnosis": "report.diagnosis",
    "sets.certified.domains": "proof.outer.domains",
    "sets.certified.edges": "proof.outer.edges",
    "sets.certified.facets": "search.facets proof.outer.facets",
    "sets.certified.image": "proof.outer.image",
    "sets.certified.linear_step": "proof.outer.linear_step",
    "sets.certified.pausing": "search.pausing",
    "sets.certified.program": "proof.outer.program numerics.conditions.program",
    "sets.certified.proof_report": "report.proofs",
    "sets.certified.query": "proof.outer.query",
    "sets.certified.regimes": "report.switches",
    "sets.certified.report": "report.sets",
    "sets.certified.schedule": "search.schedule",
    "sets.certified.search": "proof.outer.contraction",
    "sets.certified.searcher": "proof.outer.operator",
    "sets.certified.simplex": "proof.outer.simplex numerics.proposals.simplex",
    "sets.certified.start": "search.start search.earlier_calls report.sets",
    "sets.certified.supports": "proof.outer.supports",
    "sets.certified.undefined": "report.poles",
    "sets.charts": "proof.outer.charts search.chart_values search.earlier_calls",
    "sets.dependants": "proof.outer.dependants",
    "sets.grid": "proof.outer.grid",
    "sets.lookup": "proof.outer.lookup",
    "sets.proving": "search",
    "sets.proving.detour": "search.other_frame",
    "sets.proving.exclusion": "proof.tubes.exclusion",
    "sets.proving.frames": "proof.outer.frames",
    "sets.proving.proof": "search.proving proof.tubes.existence",
    "sets.proving.rehearsal": "search.precompiling",
    "sets.proving.rivals": "search.other_roots",
    "sets.proving.run": "search.run search.phases",
    "sets.proving.several": "proof.tubes.several",
    "sets.proving.sheets": "search.branch_labels",
    "sets.proving.strips": "proof.tubes.strips",
    "sets.proving.uniqueness": "proof.tubes.uniqueness",
    "sets.refinement": "proof.outer.refinement",
    "sets.sampled.summits": "sets.sampled.ascent",
    "sets.sampled.vetoes": "sets.sampled.interval_checks",
    "sets.tubes": "proof.tubes",
    "sets.tubes.existence": "proof.tubes.existence search.existence",
    "sets.tubes.fitter": "search.fit_rounds",
    "sets.tubes.fitting": "search.fitting",
    "sets.tubes.guide": "proof.tubes.guide search.starts basics.arrays",
    "sets.tubes.radii": "proof.tubes.radii search.radii",
    "sets.tubes.scheme": "numerics.conditions.scheme",
}
"""Within `engine`. A package's row serves each of its modules that has no row of its own. A
module that was split names its parts."""

RENAMED = {
    "Chart": "CubicChart",
    "Detour": "OtherFrame",
    "Expansion": "TaylorWork",
    "Fit": "ChartFit",
    "Nodes": "ChartNodes",
    "Search": "Census",
    "Searcher": "Operator",
    "Sheet": "Stretch",
    "Square": "Krawczyk",
    "Summit": "Maximum",
    "guide_on_sheets": "guide_on_stretches",
    "hilltops": "short_ascents",
    "positive_count": "whole_number",
    "make_expansion": "make_taylor_work",
    "rehearse": "prove_a_tiny_model",
    "summit": "local_maximum",
}
"""An old name serves in each module that has the new one."""


def present_names(name: str) -> list[str]:
    """What a module that has moved is now called."""
    package, _, inner = name.partition(".")
    rows = [old for old in MOVED if package == "engine" and f"{inner}.".startswith(f"{old}.")]
    if not rows:
        return []
    old = max(rows, key=len)
    return [f"engine.{new}{inner.removeprefix(old)}" for new in MOVED[old].split()]


class AliasImporter:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if present_names(name) else None  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        """Python's blank module will do, as `exec_module` replaces or fills it."""

    def exec_module(self, blank: ModuleType) -> None:
        module, *others = map(import_module, present_names(blank.__name__))
        if hasattr(module, "__path__"):
            # A package keeps its old name, under which its modules are then looked up.
            blank.__path__ = []
            return
        if blank.__name__.startswith(("engine.sets.", "engine.analysis.")):
            others.append(import_module("engine.search.tuning"))
        for part in (module, *others):
            names = vars(part) | {
                old: vars(part)[x] for old, x in RENAMED.items() if x in vars(part)
            }
            for name in names.keys() - vars(module).keys():
                setattr(module, name, names[name])
        sys.modules[blank.__name__] = module
