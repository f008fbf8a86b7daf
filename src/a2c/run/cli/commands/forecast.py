"""Forecast a device's mean at each depth, and the depth to run. It needs no account."""

import argparse
import json
from functools import partial
from pathlib import Path

from a2c.defaults import GATES, NORMALIZE, OPTIONS, SEED, SHOTS
from a2c.errors import A2CError
from a2c.run.cli.config_tree import options
from a2c.run.cli.flags import add_reading_flags, as_flags, device_name, tell
from a2c.run.cli.problem_argument import add_problem, read_given
from a2c.run.folder import layout

EXAMPLES = (
    "a2c forecast problem.qubo --depths 2,4,8",
    "a2c forecast problem.qubo --depths 3,5,10 --device ibm_fez --plot depths.png",
    "a2c forecast problem.qubo --depths 5,10,20 --ramp 0.6,0.3 --measured 5=130.2",
)

_PLOTS = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_problem(parser)
    add("--depths", type=_depths, required=True, metavar="P,P,...", help="such as 3,5,10")
    add(
        "--device",
        type=device_name,
        metavar="NAME|FILE",
        help="an offline snapshot or a device's file (default: the runs', or ibm_pittsburgh)",
    )
    add(
        "--ramp",
        type=_deltas,
        metavar="DGAMMA,DBETA",
        help="a linear ramp, such as 0.6,0.3 (default: the best angles at each depth)",
    )
    add(
        "--measured",
        type=_result,
        nargs="+",
        action="extend",
        default=[],
        metavar="P=MEAN|FOLDER",
        help="results to fit: a depth with its mean in the problem's units, or a run folder",
    )
    add("--ansatz", choices=options("ansatz"), help="default: the run's, or standard")
    add("--start", metavar="FILE", help="a warm start of your own, as for ansatz.start")
    add("--gates", choices=["auto", "cz", "fractional"], default=GATES, help="as backend.gates")
    add("--shots", type=int, default=SHOTS, help=f"for the device time (default: {SHOTS})")
    add(
        "--normalize",
        choices=["max", "couplings", "none"],
        help=f"default: the run's, or {NORMALIZE}",
    )
    add("--seed", type=int, help=f"for the searches and the noise (default: the run's, or {SEED})")
    add_reading_flags(parser)
    add("--plot", type=Path, metavar="FILE", help="write a plot, as .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON, and how the file was read to stderr")


def main(args: argparse.Namespace) -> int:
    if args.plot and (args.plot.suffix.lower() not in _PLOTS or args.plot.is_dir()):
        raise A2CError(f"--plot is {args.plot}; name a file that ends in {', '.join(_PLOTS)}.")

    from a2c.analysis.report import canvas, depths
    from a2c.files import write_atomic
    from a2c.forecasting import Forecast
    from a2c.progress import roughly
    from a2c.run.config.parts import Parts
    from a2c.search.penalties import Penalties
    from a2c.stages.ansatz import Kept, ansatz_option

    try:
        given, rows = read_given(args), {}
        normalize, seed, penalties = NORMALIZE, SEED, Penalties()
        ansatz = ansatz_option(args.ansatz or OPTIONS["ansatz"], args.start)
        if given.run:
            run = Parts(given.run.read(layout.MANIFEST)["settings"])
            normalize, seed, penalties = run.config.qaoa.normalize, run.seed, run.penalties
            ansatz = ansatz if args.ansatz or args.start else Kept(given.run.posed.ansatz)
        normalize, seed = args.normalize or normalize, seed if args.seed is None else args.seed
        asked = args.depths, args.device, args.ramp, args.measured, args.gates, args.shots
        work = Forecast(given.model, *asked, normalize, seed, penalties, ansatz)
        tell(f"Rough estimate: the forecast will take {roughly(work.seconds())}.", args.json)
        for depth, row in work.rows():
            rows[depth] = row
            tell(f"p={depth}: ideal mean {row['ideal']:.6g}, noisy {row['noisy']:.6g}", args.json)
        result = work.summary(rows)
    except A2CError as error:
        raise A2CError(as_flags(str(error))) from error
    print(json.dumps(result, indent=1, allow_nan=False) if args.json else depths.render(result))
    if args.plot:
        form = args.plot.suffix.lower()[1:]
        write_atomic(args.plot, canvas.image([partial(depths.draw, result)], form, (6.0, 4.2)))
    return 0


def _depths(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("use whole numbers with commas, such as 3,5,10") from None


def _deltas(text: str) -> tuple[float, float]:
    try:
        gamma, beta = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError("use two numbers with a comma, such as 0.6,0.3") from None
    return gamma, beta


def _result(text: str) -> tuple[int, float] | Path:
    if Path(text).is_dir():
        return Path(text)
    try:
        depth, mean = text.split("=")
        return int(depth), float(mean)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a folder nor a depth with its mean, such as 5=130.2"
        ) from None
