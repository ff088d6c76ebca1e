"""The order of work in a certified run. `PHASES`, at the end, is the whole of it.

Each phase takes one sweep, and returns the phase that comes next.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.last_look.events import after_last_look
from engine.proof.checker import make_claims
from engine.proof.outer.branches import THICK
from engine.proof.tubes.existence import obstacle
from engine.proof.tubes.guide import Guide
from engine.report.proofs import share_in_words
from engine.search import tuning
from engine.search.guides import (
    axes_for,
    guide_by_time_iteration,
    guide_from_set,
    leaks_of_a_rough_function,
)
from engine.search.inner import pieces
from engine.search.narrowing import TUBE, WHOLE, Place
from engine.search.other_frame import OtherFrame
from engine.search.other_roots import another_root, sampled_shape
from engine.search.proving import Proof
from engine.search.state import State
from engine.sets.batches import Batches

SEARCHING, OTHER_FRAME, GUIDING, PROVING = "searching", "detour", "guiding", "proving"
SAMPLING, NARROWING, CLIMBING, DONE = "sampling", "narrowing", "climbing", "done"
RESTING, FILLING = "resting", "filling"
GUIDING_FIRST, PROVING_FIRST = "guiding first", "proving first"
CANDIDATE = "computing a candidate equilibrium"


class Step(NamedTuple):
    following: str
    status: str
    done: float = 0.0
    """The share of the phase."""
    measures: dict[str, float] | None = None
    """Its entry in the history, if it swept the set."""


def shrink(run: State) -> Step:
    search, stage = run.search, run.search.stage
    report = search.sweep()
    has_settled = stage == 0 and (search.stage > 0 or search.paused)
    if has_settled and run.may_reframe and not run.near_sinks and search.usual_width() > THICK:
        run.other_frame = OtherFrame.begin(search)
    following = _after_search(run) if report.finished and not run.other_frame else SEARCHING
    following = OTHER_FRAME if run.other_frame else following
    return Step(_or_existence_first(run, following), report.status, report.done, report.measures)


def shrink_terms(run: State) -> Step:
    assert run.other_frame is not None
    search, following = run.search, OTHER_FRAME
    other = run.other_frame.other
    other.ceiling = run.work_left() * tuning.OTHER_FRAME_SHARE
    if run.other_frame.sweep():
        run.findings.work += other.budget.spent
        run.other_frame = None
        # The tube is likely to spare the search its slow way down on the finest grid.
        run.findings.unsettled |= run.proves and search.stage == search.schedule.last_stage > 1
        following = _after_search(run) if search.paused or run.findings.unsettled else SEARCHING
    return Step(_or_existence_first(run, following), "ruling out values of the expectations")


def find_function_first(run: State) -> Step:
    return Step(PROVING_FIRST if _begin_proof(run, None) else _back_to_search(run), CANDIDATE)


def prove_first(run: State) -> Step:
    is_over, progress = _sweep_proof(run)
    if not is_over:
        return Step(PROVING_FIRST, *progress)
    _announce(run)
    is_thin = run.search.is_one_thin_branch() and not run.other_frame
    return Step(_hurry(run) if is_thin else _back_to_search(run), *progress)


def find_function(run: State) -> Step:
    findings, guide = run.findings, None
    if findings.announced and run.proof is None:
        findings.announced, findings.iterated = 0.0, False
    elif not obstacle(run.job.statement):
        guide = guide_from_set(run.job, run.searched())
    if not guide and findings.iterated:
        return Step(_after_proof(run) if run.proof else _search_on(run), CANDIDATE)
    return Step(PROVING if _begin_proof(run, guide) else _search_on(run), CANDIDATE)


def prove(run: State) -> Step:
    is_over, progress = _sweep_proof(run)
    if not is_over:
        return Step(PROVING, *progress)
    if run.findings.announced:
        claims = make_claims(run.search.outer, run.tube)
        if claims.exists < run.findings.announced and not claims.several:
            # The set's own branches have fared worse than the function that was proved first.
            run.proof = None
            return Step(GUIDING, *progress)
    following = _after_proof(run)
    if following != DONE and (run.is_long or run.findings.stalled or run.allowance < math.inf):
        _announce(run)
    return Step(following, *progress)


def _begin_proof(run: State, guide: Guide | None) -> bool:
    """Around this guide, or else the function that time iteration finds."""
    job, search, findings = run.job, run.search, run.findings
    found = guide or obstacle(job.statement)
    if not found:
        found = guide_by_time_iteration(job, axes_for(job, search.outer.grid), search.effort)
        findings.iterated = True
    if isinstance(found, str):
        findings.failure = found
        return False
    run.proof, findings.failure = Proof(found), ""
    return True


def _sweep_proof(run: State) -> tuple[bool, tuple[str, float]]:
    proof, findings = run.proof, run.findings
    assert proof is not None
    progress = proof.progress()
    is_over = proof.sweep(run.search.outer, Batches(run.job))
    findings.work += proof.work
    if not is_over and findings.work > run.allowance:
        proof.give_up()
    elif not is_over:
        return False, progress
    findings.leaks, findings.failure = proof.leaks(), proof.fit.failure or findings.failure
    return True, progress


def _announce(run: State) -> None:
    if run.findings.announced or run.tube is None or not run.tube.kept.any():
        return
    claims = after_last_look(make_claims(run.search.outer, run.tube), run.tube)
    if claims.certified and claims.exists:
        run.findings.announced = claims.exists
        where = share_in_words(run.job.statement, claims.exists)
        run.job.monitor.notice(f"An equilibrium is proved to start from {where}.")


def look_for_others(run: State) -> Step:
    assert run.tube is not None
    rival = another_root(run.job, run.tube)
    most = tuning.DEAREST_SAMPLING * run.allowance
    run.findings.rival, run.findings.sampled = rival, "" if rival else sampled_shape(run.job, most)
    return Step(_after_proof(run), "looking for other equilibria")


def narrow(run: State) -> Step:
    narrowing = run.narrowing
    assert narrowing is not None
    progress = narrowing.progress()
    is_over = narrowing.sweep(Batches(run.job), run.work_left(tuning.LEFT_FOR_A_WIDE_SET))
    run.findings.work += narrowing.work
    if not is_over:
        return Step(NARROWING, *progress)
    if narrowing.result is not None:
        if narrowing.band != WHOLE:
            run.climb(narrowing.result)
        return Step(CLIMBING if run.climbing else DONE, *progress)
    run.findings.bands_tried, run.narrowing = narrowing.place.tried, None
    if not _needs_finer_cells(run):
        return Step(_search_on(run), *progress)
    run.search.go_on()
    return Step(SEARCHING, *progress)


def climb(run: State) -> Step:
    assert run.climbing is not None
    progress = run.climbing.progress()
    return Step(DONE if run.climbing.sweep(run.job) else CLIMBING, *progress)


def look_near_rests(run: State) -> Step:
    outer, status = run.search.outer, "looking near the steady states"
    run.inner = pieces.around(run.near_sinks, [rest for rest in run.rests if not rest.degree])
    run.inner = pieces.with_points(pieces.handing_over(run.inner, run.rests, run.tube), outer)
    may_be_full = run.tail or pieces.may_be_full(outer, run.rests, run.inner)
    return Step(FILLING if may_be_full else _after_inner(run), status)


def fill(run: State) -> Step:
    search, batches = run.search, Batches(run.job, 1)
    run.inner = pieces.filled(run.inner, search.outer, batches, search.effort, run.tail)
    return Step(_after_inner(run), "proving more equilibria", 1.0)


def _should_look_inside(run: State) -> bool:
    """Whether an inner set could add to what is proved, and has not been looked for in this set."""
    search = run.search
    if run.findings.looked_inside == search.sweeps or search.outer.declared_band():
        return False
    has_function = search.is_one_thin_branch() and run.tube is not None and run.tube.kept.any()
    return not has_function or run.tail is not None


def _after_inner(run: State) -> str:
    findings = run.findings
    findings.looked_inside, goes_on, findings.narrows_next = (
        run.search.sweeps,
        findings.narrows_next,
        False,
    )
    return _after_proof(run) if goes_on else DONE


def _has_several(run: State) -> bool:
    if not run.inner:
        return False
    claims = make_claims(run.search.outer, run.tube, inner=run.inner)
    return bool(claims.several or claims.continuum)


def _or_existence_first(run: State, following: str) -> str:
    """A search that is turning out long breaks off once, for the tube."""
    findings, search = run.findings, run.search
    if following not in (SEARCHING, OTHER_FRAME) or not run.proves or search.is_step:
        return following
    if findings.announced and not findings.hurried and following == SEARCHING:
        return _hurry(run) if search.is_one_thin_branch() else following
    return following if run.proof or findings.failure or not run.is_long else GUIDING_FIRST


def _back_to_search(run: State) -> str:
    return OTHER_FRAME if run.other_frame else SEARCHING


def _hurry(run: State) -> str:
    """The tube is likely to spare a set that has become thin its slow way down."""
    run.findings.hurried = True
    if run.tube is None or run.tube.share(run.search.finest_grid) < 1:
        return SEARCHING
    run.findings.unsettled = True
    return _after_proof(run)


def _after_search(run: State) -> str:
    search, tube = run.search, run.tube
    if search.paused and search.usual_width() > THICK:
        run.findings.stalled, search.may_pause = True, False
    if run.proves and not search.cells.size:
        run.findings.leaks = leaks_of_a_rough_function(run.job)
    if not (run.proves and search.cells.size):
        return DONE
    found = run.searched()
    # A tube that was proved in passing must not keep the set's branches from having their turn.
    is_due = run.findings.iterated and not (run.findings.stalled or search.paused)
    has_branches = (found.width <= THICK or is_due) and not found.branches.is_single
    is_fine = tube is not None and all(np.greater_equal(tube.tree.shape, found.grid.shape))
    if tube is not None and is_fine and tube.kept.any() and not has_branches:
        return _after_proof(run)
    return _search_on(run) if search.paused and (run.findings.failure or run.proof) else GUIDING


def _after_proof(run: State) -> str:
    assert run.proof is not None
    search, findings, tube, settings = run.search, run.findings, run.tube, run.job.settings
    findings.failure = run.proof.fit.failure or findings.failure
    if tube is None or not tube.guide.scheme.is_markov(tube.guide.problem):
        return _search_on(run)
    is_wide, share = search.usual_width() > THICK, tube.share(search.finest_grid)
    # A search that is under way would also thin the cells that the tube leaves out.
    least = 1 if search.paused and not is_wide else tuning.MOST_OF_THE_DOMAIN
    if share < least or settings.chart == "none" or not run.job.statement.auxiliaries:
        return _search_on(run)
    if not run.near_sinks and _should_look_inside(run):
        findings.narrows_next = True
        return RESTING
    if is_wide and run.band != "widest" and _has_several(run):
        return _search_on(run)
    bands = [WHOLE]
    if is_wide and settings.cells and not findings.unsettled:
        if findings.rival is None:
            return SAMPLING
        # Bounds that a user declared are given up unasked only if the search of them stalled.
        may_narrow = findings.stalled if run.band == "auto" else run.band == "widest"
        if may_narrow and not findings.rival and findings.sampled != "wide":
            bands += [*tuning.BANDS, TUBE]
    run.narrow(Place(bands))
    return NARROWING


def _search_on(run: State) -> str:
    """A search that only paused goes on."""
    if run.findings.unsettled:
        run.findings.unsettled = False
        return _back_to_search(run)
    if not (run.search.paused and run.search.can_go_on()):
        return RESTING if _should_look_inside(run) else DONE
    run.search.go_on()
    return SEARCHING


def _needs_finer_cells(run: State) -> bool:
    """Whether a search that has ended thin, but for its kinks, can cheaply go further."""
    search, beyond = run.search, run.search.stage - run.search.schedule.last_stage
    has_ended = not (search.paused or run.findings.unsettled or search.is_spent)
    if not (has_ended and search.outer.grid.shape and beyond < tuning.MOST_EXTRA_STAGES):
        return False
    return search.is_one_thin_branch() and search.next_sweep_cost() < tuning.CHEAP_STAGE


class Phase(NamedTuple):
    sweep: Callable[[State], Step]
    begins: float
    ends: float
    """The share of a usual run that is done by then."""


PHASES = {
    # B shrinks V0 until it settles, or until the next grid is costly and a proof may spare it.
    SEARCHING: Phase(shrink, 0.0, 0.6),
    # If the first grid stays wide, the same in the terms inside the expectations.
    OTHER_FRAME: Phase(shrink_terms, 0.02, 0.02),
    # A search that turns out long breaks off once, for time iteration and its tube.
    GUIDING_FIRST: Phase(find_function_first, 0.05, 0.05),
    PROVING_FIRST: Phase(prove_first, 0.05, 0.4),
    # After the search, a function from each thin branch, or else from time iteration.
    GUIDING: Phase(find_function, 0.6, 0.6),
    # It is fitted, and a tube around it is proved to hold an equilibrium.
    PROVING: Phase(prove, 0.6, 0.85),
    # Before a wide set is given up for a band, a look for a second equilibrium.
    SAMPLING: Phase(look_for_others, 0.85, 0.85),
    # The mean-value form thins the whole set, or else the widest band that it can.
    NARROWING: Phase(narrow, 0.85, 1.0),
    # A ladder widens that band, up to the declared bounds. It follows a search that stalled, and
    # the other phases then share what comes before it.
    CLIMBING: Phase(climb, 0.5, 1.0),
    # If the set is wide or has branches, before narrowing or at the end: an inner set near rests,
    RESTING: Phase(look_near_rests, 0.85, 0.85),
    # and, where equilibria may fill the set, the boxes that generate themselves.
    FILLING: Phase(fill, 0.85, 0.85),
}
