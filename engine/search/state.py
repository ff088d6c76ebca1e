"""All that a certified run holds between two sweeps, and how that goes into a result."""

from __future__ import annotations

import math
from dataclasses import asdict
from functools import cached_property

from engine.basics import record
from engine.basics.arrays import part, prefixed
from engine.core.job import Job
from engine.core.options import Options
from engine.language.written import as_written
from engine.last_look.events import after_last_look
from engine.proof.checker import Rests, make_claims
from engine.proof.inner.inner_set import InnerSet
from engine.proof.inner.tail import Tail
from engine.proof.outer.branches import THICK
from engine.proof.outer.cells import Cells
from engine.proof.outer.outer_set import Near, OuterSet
from engine.proof.tubes.tube import Tube
from engine.report.findings import Findings
from engine.search import tuning
from engine.search.climbing import Climbing
from engine.search.inner import pieces
from engine.search.narrowing import Narrowing, Place
from engine.search.other_frame import OtherFrame
from engine.search.proving import Proof
from engine.search.rests import rests_of
from engine.search.shrinking import OPTIONS, Saved, Shrinking
from engine.sets.certified.solution import CertifiedSet


class State:
    def __init__(self, job: Job) -> None:
        self.job, options, earlier = job, Options(job, OPTIONS), job.resume_from
        self.proves = options.choice("proof", ["yes", "no"]) == "yes"
        self.may_reframe = options.choice("frame", ["auto", "own"]) == "auto"
        self.band = options.choice("band", ["auto", "none", "widest"])
        saved = None if earlier is None else (earlier.arrays, earlier.details)
        self.search = Shrinking(job, saved and _of_the_search(saved))
        self.findings = Findings.of(saved[1] if saved else {})
        self.search.may_pause = self.proves and not self.findings.stalled
        self.other_frame: OtherFrame | None = None
        self.proof: Proof | None = None
        self.narrowing: Narrowing | None = None
        self.climbing: Climbing | None = None
        self.rests = pieces.rests_of_model(self.search.outer) if self.proves else []
        self.findings.steady_states = list(map(pieces.described, self.rests))
        sinks = [] if self.search.outer.declared_band() else [x for x in self.rests if x.degree > 0]
        self.inner = self.near_sinks = pieces.around(InnerSet(job.statement), sinks)
        """A continuum that is known before the search, which then need not try to thin the set."""
        self.search.quota *= tuning.SHARE_FOR_A_SINK if sinks else 1
        if saved is not None:
            self._resume(saved)

    @property
    def tube(self) -> Tube | None:
        return self.proof.tube if self.proof else None

    @cached_property
    def tail(self) -> Tail | None:
        return pieces.tail_of(self.search.outer)

    @property
    def narrowed(self) -> OuterSet | None:
        """The thin set, once there is one."""
        if self.climbing is not None:
            return self.climbing.outer
        return self.narrowing.result if self.narrowing else None

    @cached_property
    def allowance(self) -> float:
        """The work of the whole run. Bounds that a user declared are worth any."""
        if not as_written(self.job.statement).limits:
            return math.inf
        return tuning.WHOLE_RUN * self.search.schedule.most_work(self.search.effort)

    def work_left(self, share: float = tuning.LEFT_FOR_ITS_SEARCH) -> float:
        """Of the allowance or, once more work is unlikely to change the answer, of this share."""
        search, has_tried = self.search, self.findings.failure or self.tube is not None
        is_limited = has_tried and self.allowance < math.inf and search.cells.size
        share = share if is_limited and search.usual_width() > THICK else 1.0
        return share * self.allowance - self.findings.work - search.budget.spent

    @property
    def is_long(self) -> bool:
        """Whether the search has cost enough that existence should not wait for its end."""
        other = self.other_frame.other.budget.spent if self.other_frame else 0.0
        quotas = (self.search.budget.spent + other) / tuning.QUOTA
        if quotas <= tuning.LONG_WHILE_WIDE or not self.search.cells.size:
            return False
        if self.search.usual_width() > THICK:
            return True
        is_due = self.allowance < math.inf or self.search.is_one_thin_branch()
        return quotas > tuning.LONG_WHILE_THIN and is_due

    @property
    def _margin(self) -> float:
        assert self.proof is not None
        return 1 - (self.proof.fit.rate or 0.0)

    def narrow(self, place: Place) -> Narrowing:
        assert self.tube is not None
        self.narrowing = Narrowing(self.tube, self._margin, self.search.outer, place)
        return self.narrowing

    def climb(self, thin: OuterSet) -> Climbing:
        assert self.proof is not None and self.tube is not None
        effort, climb = self.search.effort, self.findings.climb
        effort *= tuning.LADDER_SHARE if self.allowance < math.inf else 1.0
        margin = max(self._margin, 1 / min(self.proof.fit.amplification))
        self.climbing = Climbing(self.tube, margin, effort, self.search.outer, thin, climb)
        return self.climbing

    def searched(self) -> CertifiedSet:
        """The search's set as it stands, to be asked where to look."""
        arrays, details = self.search.saved(True)
        details["claims"] = make_claims(self.search.outer).encode()
        return CertifiedSet(self.job.statement, self.job.settings, arrays, True, details=details)

    def solution(self, converged: bool) -> CertifiedSet:
        (arrays, details), outer = self.search.saved(converged), self.search.outer
        progress = asdict(self.findings)
        if self.other_frame is not None:
            other, progress["detour"] = self.other_frame.other.saved(False)
            arrays |= prefixed("detour", other)
        if self.proof is not None:
            progress |= self.proof.details
            arrays |= self.proof.arrays if self.tube is not None or not converged else {}
        if self.climbing is not None and not converged:
            arrays |= prefixed("ladder", self.climbing.arrays | {"search": arrays["record.steps"]})
        if (narrowed := self.narrowed) is not None:
            assert narrowed.near is not None and narrowed.near.cover is not None
            if narrowed.near.band:
                arrays |= prefixed("wide", outer.cells._asdict())
                details["wide_grid_level"] = outer.grid.level
            outer = narrowed
            arrays |= outer.cells._asdict() | {"cover": narrowed.near.cover}
            arrays["record.steps"] = record.as_array(outer.steps)
            details |= {"grid": list(outer.grid.shape), "grid_level": outer.grid.level}
        elif self.narrowing is not None:
            arrays |= prefixed("narrowing", self.narrowing.arrays)
            progress["narrowing"] = asdict(self.narrowing.place)
        rests: Rests = rests_of(outer.statement) if converged and self.proves else ()
        inner = self.inner.resting_on(self.tube)
        claims = after_last_look(make_claims(outer, self.tube, rests, inner), self.tube, inner)
        arrays |= prefixed("inner", inner.arrays) if claims.pieces or not converged else {}
        details |= {"proof": progress, "claims": claims.encode()}
        return CertifiedSet(
            self.job.statement, self.job.settings, arrays, converged, details=details
        )

    def _resume(self, saved: Saved) -> None:
        arrays, progress = saved[0], saved[1].get("proof", {})
        if "detour" in progress:
            self.other_frame = OtherFrame.begin(
                self.search, (part(arrays, "detour"), progress["detour"])
            )
        if part(arrays, "guide"):
            self.proof = Proof.load(self.job.statement, arrays, progress)
        if "narrowing" in progress:
            self.narrow(Place(**progress["narrowing"])).load(part(arrays, "narrowing"))
        if inner := part(arrays, "inner"):
            self.inner = InnerSet.load(self.job.statement, inner, self.tube)
        if ladder := part(arrays, "ladder"):
            claims, steps = saved[1]["claims"], record.from_array(arrays["record.steps"])
            band, is_tube = float(ladder["band"]), steps[-1]["step"] == "within_tube"
            near = Near(self.tube, band, is_tube, arrays["cover"], claims["unique"])
            thin = saved[1]["grid_level"], Cells.from_arrays(arrays), steps
            self.climb(self.search.outer.restored(*thin, near=near)).load(ladder)


def _of_the_search(saved: Saved) -> Saved:
    """On the ladder, a checkpoint's own set is the thin one, and the search's lies beside it."""
    arrays, details = saved
    if "ladder.search" not in arrays:
        return saved
    arrays = arrays | part(arrays, "wide") | {"record.steps": arrays["ladder.search"]}
    return arrays, details | {"grid_level": details["wide_grid_level"]}
