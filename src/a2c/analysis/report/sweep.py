"""A sweep across instances: geometric mean gains, and wins, ties and losses."""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from a2c.analysis.comparison import CRITERIA, compare, gain, ratio
from a2c.analysis.report.saved import RESULT, expecting_intact, read_json, read_result
from a2c.analysis.report.sheets import Result
from a2c.errors import A2CError
from a2c.schedule.plan import SCHEDULES

PAIRS = (
    *((name, "linear") for name in SCHEDULES[1:]),
    ("guided", "tuned"),
    ("optimized", "guided"),
)
POOLED = "all"
# Jobs that differ only in these are draws of one case.
_DRAWS = ("seed", "instance.seed", "instance.path", "instance.index")
_JOB = "job.json"
_RESAMPLES = 4000


@dataclass(frozen=True)
class _Match:
    """One schedule against its baseline in one job."""

    instance: str
    result: str
    gains: dict[str, float | None]


def summarize(folder: Path) -> dict[str, Any]:
    """Every job under `folder`, and the pairs of each case. Evidence classes are never pooled."""
    paths = job_folders(folder)
    if not paths:
        raise A2CError(
            f"{folder} is neither a run nor a sweep: there is no {RESULT} in it or under it. "
            "Name a folder that a run printed, in outputs/ or multirun/."
        )
    overrides = [_overrides(path) for path in paths]
    shared = set.intersection(*map(set, overrides))
    jobs = []
    matches: dict[tuple[str, ...], list[_Match]] = defaultdict(list)
    for path, given in zip(paths, overrides, strict=True):
        own = [item for item in given if item not in shared]
        case = " ".join(item for item in own if item.lstrip("+").split("=")[0] not in _DRAWS)
        job, found = _job(path)
        names = {"folder": path.relative_to(folder).as_posix(), "settings": " ".join(own)}
        jobs.append(names | {"case": case or POOLED} | job)
        for pair, match in found.items():
            matches[case or POOLED, job["evidence"], *pair].append(match)
    return {
        "shared": [item for item in overrides[0] if item in shared],
        "jobs": jobs,
        "pairs": [_aggregate(key, group) for key, group in _with_pooled(matches).items()],
    }


def job_folders(folder: Path) -> list[Path]:
    """In natural order, so that job 10 follows job 9."""
    found = []
    for parent, children, files in os.walk(folder):
        children[:] = [name for name in children if not name.startswith(".")]
        if Path(parent) != folder and {RESULT, _JOB} & {*files}:
            found.append(Path(parent))
            children.clear()
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(12), str(path)))


def listed_cause(path: Path) -> str | None:
    """The failure that a summary would list for the job in this folder."""
    return _job(path)[0]["error"]


def geometric_mean(groups: Sequence[Sequence[float]]) -> tuple[float, list[float] | None]:
    """Gains grouped by instance, with a 95% percentile bootstrap over the instances.

    Runs on one instance are not independent, so together they count once.
    """
    logs = np.array([np.log(group).mean() for group in groups])
    if len(logs) < 2:
        return float(np.exp(logs[0])), None
    draws = np.random.default_rng(0).choice(logs, (_RESAMPLES, len(logs))).mean(axis=1)
    return float(np.exp(logs.mean())), np.exp(np.quantile(draws, [0.025, 0.975])).tolist()


def _overrides(path: Path) -> list[str]:
    try:
        return [str(item) for item in read_json(path / _JOB)["overrides"]]
    except (A2CError, LookupError, TypeError):
        return []


def _job(path: Path) -> tuple[dict[str, Any], dict[tuple[str, str], _Match]]:
    job: dict[str, Any] = dict.fromkeys(("evidence", "verdict", "recommended", "error", "result"))
    matches = {}
    try:
        with expecting_intact(path):
            result = read_result(path) if (path / RESULT).exists() else {}
            job["error"] = _failure(path, result)
            if not job["error"] and result.get("outcomes"):
                matches, verdict = dict(_matches(path, result)), result["verdict"]
                job |= {
                    "evidence": next(iter(result["outcomes"].values()))["evidence"],
                    "verdict": verdict["summary"],
                    "recommended": verdict["recommendation"]["schedule"],
                    "result": result,
                }
    except (A2CError, OSError) as error:
        return job | {"error": str(error)}, {}
    return job, matches


def _failure(path: Path, result: Result) -> str | None:
    """The result's own status comes first, since a failed job may have been resumed."""
    if result and result.get("status") not in ("running", "interrupted", "failed"):
        return None
    cause = read_json(path / _JOB)["error"] if (path / _JOB).exists() else None
    return " ".join(cause.split()) if cause else "It was stopped, or is still running."


def _matches(path: Path, result: Result) -> Iterator[tuple[tuple[str, str], _Match]]:
    outcomes, problem = result["outcomes"], path / "instances/problem.json"
    instance = hashlib.sha256(problem.read_bytes()).hexdigest() if problem.exists() else str(path)
    reference = result["verdict"]["reference"]
    for pair in PAIRS:
        if set(pair) <= set(outcomes):
            other, baseline = (outcomes[name] for name in pair)
            gains = {c: gain(baseline, other, c) for c in CRITERIA[:-1]}
            gaps = [abs(o["mean"] - reference) for o in (baseline, other) if o["mean"] is not None]
            gains["mean"] = ratio(*gaps) if len(gaps) == 2 else None
            fared = compare(baseline, other, result["instance"]["sense"])["result"]
            yield pair, _Match(instance, fared, gains)


def _with_pooled(
    matches: dict[tuple[str, ...], list[_Match]],
) -> dict[tuple[str, ...], list[_Match]]:
    """Put first the pairs of all cases together, for each evidence class that has several."""
    pooled: dict[tuple[str, ...], list[_Match]] = defaultdict(list)
    for key, group in matches.items():
        pooled[POOLED, *key[1:]] += group
    cases = Counter(key[1:] for key in matches)
    several = {key: group for key, group in pooled.items() if cases[key[1:]] > 1}
    return several | {key: group for key, group in matches.items() if key not in several}


def _aggregate(key: tuple[str, ...], matches: list[_Match]) -> dict[str, Any]:
    tally = Counter(match.result for match in matches)
    trusted = [match for match in matches if match.result != "untrusted"]
    return dict(zip(("case", "evidence", "schedule", "baseline"), key, strict=True)) | {
        "runs": len(matches),
        "instances": len({match.instance for match in matches}),
        "wins": tally["win"],
        "ties": tally["tie"],
        "losses": tally["loss"],
        "untrusted": tally["untrusted"],
        "gains": {criterion: _gain(trusted, criterion) for criterion in CRITERIA},
    }


def _gain(matches: list[_Match], criterion: str) -> dict[str, Any]:
    """Runs with a zero or too few hits on either side are left out here, and counted."""
    groups = defaultdict(list)
    for match in matches:
        if factor := match.gains[criterion]:
            groups[match.instance].append(factor)
    mean, interval = geometric_mean(list(groups.values())) if groups else (None, None)
    left_out = len(matches) - sum(map(len, groups.values()))
    return {"value": mean, "interval": interval, "left_out": left_out}
