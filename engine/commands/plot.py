"""Draw a result: python -m engine.plot FILE --out PICTURE."""

from collections.abc import Sequence

from engine.analysis.pictures import save_figure
from engine.commands import MANY, Parser
from engine.commands.arguments import numeric_assignments
from engine.files.atomic import check_writable
from engine.files.results import load


def main(arguments: Sequence[str] | None = None) -> None:
    parser = Parser("engine.plot", "Draw a result's variables against its states.")
    add = parser.add_argument
    add("file", metavar="FILE")
    add("--out", required=True, metavar="PICTURE", help="a .png, .pdf or .svg file")
    add("--variable", metavar="NAME", help="what to draw", **MANY)
    add("--at", metavar="STATE=VALUE", help="hold a state here", **MANY)
    add("--shock", type=int, metavar="Z", help="draw only these", **MANY)
    add("--shrinking", action="store_true", help="draw the set from the bounds to the result")
    add("--convergence", action="store_true", help="add a panel of the run's history")
    options = parser.parse_args(arguments)
    check_writable(options.out)
    at = numeric_assignments(options.at, "--at")
    choices = {name: getattr(options, name) for name in ("shock", "shrinking", "convergence")}
    figure = load(options.file).plot(options.variable, at=at, **choices)
    save_figure(figure, options.out)
