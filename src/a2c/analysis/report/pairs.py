"""The tables that set a run's schedules against its baseline."""

from a2c.analysis.comparison import LEVELS
from a2c.analysis.report.sheets import Result, Sheet, in_order, means, with_hits
from a2c.analysis.report.terms import label
from a2c.analysis.wording import criterion_name, fold, span


def comparisons(result: Result) -> Sheet:
    """Each schedule against the baseline, on what told them apart."""
    rows = []
    for name in in_order(result, result["comparisons"]):
        pair = result["comparisons"][name]
        if pair["result"] == "untrusted":
            rows.append([label(name), "not trusted", "", "", "", ""])
            continue
        criterion = pair["decided_by"] or ("quality" if "quality" in pair else "mean")
        change = pair.get(criterion) or pair["success"][criterion]
        rows.append(
            [
                label(name),
                {"win": "better", "loss": "worse", "tie": "level"}[pair["result"]],
                criterion_name(criterion),
                f"{change['difference']:+.3g}",
                span(change["interval"]),
                fold(pair["success"][LEVELS[0]]["gain"]),
            ]
        )
    header = [f"against {result['verdict']['baseline']}", "result", "on", "difference"]
    return Sheet([*header, "95% interval", "P(optimum) gain"], rows, 3).trimmed()


def paired(result: Result, name: str) -> Sheet:
    """The paper's reporting table for one schedule against the baseline."""
    baseline, pair = result["verdict"]["baseline"], result["comparisons"][name]
    both = [result["outcomes"][key] for key in (name, baseline)]
    rows = []
    for level in LEVELS:
        change, row = pair["success"][level], [criterion_name(level)]
        for entry in both:
            row += [
                with_hits(entry["success"][level]),
                span(entry["success"][level].get("interval")),
            ]
        rows.append([*row, *_difference(change), fold(change["gain"])])
    row = ["mean"]
    for entry, mean in zip(both, means(both), strict=True):
        row += [mean, span(entry["mean_interval"])]
    rows.append([*row, *_difference(pair["mean"]), ""])
    header = ["", label(name), "95%", baseline, "95%", "difference", "95%", "gain"]
    return Sheet(header, rows).trimmed()


def _difference(change: Result) -> list[str]:
    difference = "" if change["difference"] is None else f"{change['difference']:+.3g}"
    return [difference, span(change["interval"])]
