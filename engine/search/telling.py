"""The phase that a certified run is in, as its user is told."""

from engine.search import phases
from engine.search.state import State

WORDS = {
    phases.SEARCHING: "ruling out what is no equilibrium",
    phases.OTHER_FRAME: "ruling out values of the expectations",
    phases.GUIDING_FIRST: "computing a candidate equilibrium",
    phases.PROVING_FIRST: "proving existence",
    phases.GUIDING: "computing a candidate equilibrium",
    phases.PROVING: "proving existence",
    phases.SAMPLING: "looking for other equilibria",
    phases.NARROWING: "ruling out other equilibria",
    phases.CLIMBING: "ruling out other equilibria further away",
    phases.RESTING: "looking near the steady states",
    phases.FILLING: "proving more equilibria",
}


def phase_in_words(run: State) -> str:
    return WORDS.get(run.findings.phase, run.findings.phase)


def work_left(run: State) -> float | None:
    """In a unit of the phase's own. How long a set will go on shrinking cannot be told."""
    is_proving = run.findings.phase in (phases.PROVING, phases.PROVING_FIRST)
    if is_proving and run.proof and run.proof.existence:
        return len(run.proof.existence.pending)
    if run.findings.phase == phases.NARROWING and run.narrowing and run.narrowing.exclusion:
        return 1 - run.narrowing.exclusion.share_tested
    return None
