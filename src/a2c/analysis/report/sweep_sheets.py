"""A sweep's tables and sentences. The terminal and the report show the same ones."""

from collections.abc import Sequence

from a2c.analysis.comparison import MIN_HITS, OPTIMUM
from a2c.analysis.report.sheets import Sheet
from a2c.analysis.report.sweep import Gain, Pair, Sweep
from a2c.analysis.report.terms import label
from a2c.analysis.wording import fold
from a2c.schedule.plan import EXTENSION
from a2c.words import plural

_EXTENSION_NOTE = "* Our extension, not in the paper: its angles come from a search."


def tally(sweep: Sweep) -> str:
    jobs = sweep.jobs
    failed, done = sum(bool(j.error) for j in jobs), sum(bool(j.evidence) for j in jobs)
    rest = f", {len(jobs) - done - failed} without outcomes" if done + failed < len(jobs) else ""
    return f"Sweep of {plural(len(jobs), 'job')}: {done} finished, {failed} failed{rest}."


def gains(pairs: Sequence[Pair]) -> Sheet:
    """A sweep's pairs. Untrusted runs are counted, and enter no gain."""
    rows = [
        [
            row.case,
            row.evidence,
            f"{label(row.schedule)} / {label(row.baseline)}",
            f"{row.wins}-{row.ties}-{row.losses}",
            str(row.untrusted or ""),
            _gain(row.gains[OPTIMUM]),
            _gain(row.gains["mean"]),
            str(row.instances),
        ]
        for row in pairs
    ]
    header = ["case", "evidence", "pair", "W-T-L", "untrusted"]
    return Sheet([*header, "P(optimum) gain", "mean-gap gain", "instances"], rows, 3).trimmed()


def gains_by_case(pairs: Sequence[Pair]) -> dict[str, Sheet]:
    """The pairs of one evidence class, in tables narrow enough for a phone."""
    tables = {}
    for case in dict.fromkeys(row.case for row in pairs):
        sheet = gains([row for row in pairs if row.case == case])
        tables[case] = Sheet(sheet.header[2:], [row[2:] for row in sheet.rows])
    return tables


def gains_legend(pairs: Sequence[Pair]) -> list[str]:
    return [
        "W-T-L counts runs won, tied and lost. Gains are geometric means with 95% bootstrap "
        "intervals over instances, and above 1 is better. The gap is the mean's distance from the "
        f"optimum. A run with under {MIN_HITS} hits on either side is left out of a gain.",
        *[_EXTENSION_NOTE] * any(row.schedule in EXTENSION for row in pairs),
    ]


def standings(sweep: Sweep) -> list[str]:
    """A sentence for the paper's schedule and for ours, over all runs of each evidence class."""
    widest: dict[tuple[str, str], Pair] = {}
    for row in sweep.pairs:  # the pooled rows come first
        if row.schedule in ("refined", "guided", "optimized") and row.baseline == "linear":
            widest.setdefault((row.evidence, row.schedule), row)
    sentences = []
    for (kind, name), row in sorted(widest.items(), key=lambda item: item[0][0]):
        text = f"{row.wins} won, {row.ties} tied, {row.losses} lost"
        text += f", {row.untrusted} not trusted" if row.untrusted else ""
        if (gain := row.gains[OPTIMUM]).value:
            text += f"; P(optimum) {_gain(gain)}"
        sentences.append(f"{label(name)} against linear ({kind}): {text}.")
    return sentences


def failures(sweep: Sweep) -> list[str]:
    return [
        f"Job {job.folder} ({job.settings or 'shared settings'}) failed: {job.error}"
        for job in sweep.jobs
        if job.error
    ]


def _gain(gain: Gain) -> str:
    text = fold(gain.value)
    if gain.interval:
        text += " [{}, {}]".format(*(fold(end).removeprefix("x") for end in gain.interval))
    return f"{text} ({gain.left_out} left out)" if gain.value and gain.left_out else text
