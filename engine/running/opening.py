"""What a run says before its long work begins."""

from engine.language.drafts import OPEN_ROLES, is_bounded
from engine.language.model import Model
from engine.running.progress import Progress, Visible
from engine.running.request import Request


def look_first(model: Model, request: Request, progress: Progress) -> None:
    """Show the steady state and its local verdict, name any slip, and refuse a plain one."""
    is_open = bool(model.statement.with_role(*OPEN_ROLES))
    if not (is_open or isinstance(progress, Visible)):
        return
    from engine.framing.finish import MOST_STATES
    from engine.framing.first_look import first_look

    look = first_look(model)
    is_bound = any(map(is_bounded, model.statement.variables.values())) or request.bounds
    if look.refusal and not (is_bound or request.resume or request.given):
        raise look.refusal
    # The lines wait for the first sweep where a one-line refusal may yet come first.
    progress.introduce(look.lines, is_open and (look.is_regular or look.lags > MOST_STATES))
    for caution in look.cautions:
        progress.notice(caution)
    if look.cautions:
        model.statement.annotations.setdefault("cautions", []).extend(look.cautions)
