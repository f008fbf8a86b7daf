"""The tables that set a run's schedules against its baseline."""

from a2c.analysis.comparison import LEVELS, OPTIMUM
from a2c.analysis.findings import Change
from a2c.analysis.report.saved import Result
from a2c.analysis.report.sheets import Sheet, means, with_hits
from a2c.analysis.report.terms import label
from a2c.analysis.wording import criterion_name, fold, span

_FARED = {"win": "better", "loss": "worse", "tie": "level"}


def comparisons(result: Result) -> Sheet:
    """Each schedule against the baseline, on what told them apart."""
    rows = []
    for name in result.in_order(result.comparisons):
        pair = result.comparisons[name]
        if pair.result == "untrusted":
            rows.append([label(name), "not trusted", "", "", "", ""])
            continue
        criterion = pair.decided_by or ("quality" if pair.quality else "mean")
        change = pair.success.get(criterion) or pair.quality or pair.mean
        figures = [*_difference(change), fold(pair.success[OPTIMUM].gain)]
        rows.append([label(name), _FARED[pair.result], criterion_name(criterion), *figures])
    header = [f"against {result.verdict and result.verdict.baseline}", "result", "on", "difference"]
    return Sheet([*header, "95% interval", "P(optimum) gain"], rows, 3).trimmed()


def paired(result: Result, name: str, baseline: str) -> Sheet:
    """The paper's reporting table for one schedule against the baseline."""
    pair, both = result.comparisons[name], [result.outcomes[name], result.outcomes[baseline]]
    rows = []
    for level in LEVELS:
        change, row = pair.success[level], [criterion_name(level)]
        for entry in both:
            row += [with_hits(entry.success[level]), span(entry.success[level].interval)]
        rows.append([*row, *_difference(change), fold(change.gain)])
    row = ["mean"]
    for entry, mean in zip(both, means(both), strict=True):
        row += [mean, span(entry.mean_interval)]
    rows.append([*row, *_difference(pair.mean), ""])
    header = ["", label(name), "95%", baseline, "95%", "difference", "95%", "gain"]
    return Sheet(header, rows).trimmed()


def _difference(change: Change) -> list[str]:
    return ["" if change.difference is None else f"{change.difference:+.3g}", span(change.interval)]
