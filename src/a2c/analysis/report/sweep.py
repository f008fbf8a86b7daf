"""A sweep across instances: geometric mean gains, and wins, ties and losses.

Kinds of evidence are never mixed. Beside the gain in P(optimum) stands the gain in the mean's
distance from the optimum, which needs no hits.
"""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from a2c.analysis.comparison import CRITERIA, LEVELS, compare, ratio, value
from a2c.analysis.report.saved import RESULT, Result, expecting_intact, read_json, read_result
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


class Job(NamedTuple):
    folder: str
    settings: str  # those that not every job has
    case: str
    error: str | None
    result: Result  # empty unless the job has outcomes

    @property
    def evidence(self) -> str | None:
        return next((outcome.evidence for outcome in self.result.outcomes.values()), None)


class Gain(NamedTuple):
    value: float | None
    interval: list[float] | None
    left_out: int  # runs with a zero or too few hits on either side


class Pair(NamedTuple):
    """One schedule against its baseline, over the jobs of one case and one class of evidence."""

    case: str
    evidence: str
    schedule: str
    baseline: str
    runs: int
    instances: int
    wins: int
    ties: int
    losses: int
    untrusted: int
    gains: dict[str, Gain]


@dataclass(frozen=True)
class Sweep:
    shared: list[str]  # the settings of every job
    jobs: list[Job]
    pairs: list[Pair]


class _Match(NamedTuple):
    """A pair in one job."""

    pair: tuple[str, str]
    instance: str
    result: str
    gains: dict[str, float | None]


def summarize(folder: Path) -> Sweep:
    """Every job under `folder`, and the pairs of each case. Evidence classes are never pooled."""
    paths = _job_folders(folder)
    if not paths:
        raise A2CError(
            f"{folder} is neither a run nor a sweep: there is no {RESULT} in it or under it. "
            "Name a folder that a run printed, in outputs/ or multirun/."
        )
    overrides = [_overrides(path) for path in paths]
    shared = [item for item in overrides[0] if all(item in given for given in overrides)]
    jobs, by_case, pooled = [], defaultdict(list), defaultdict[tuple, list[_Match]](list)
    for path, given in zip(paths, overrides, strict=True):
        own = [item for item in given if item not in shared]
        case = " ".join(item for item in own if item.lstrip("+").split("=")[0] not in _DRAWS)
        error, result, matches = _read(path)
        job = Job(path.relative_to(folder).as_posix(), " ".join(own), case or POOLED, error, result)
        jobs.append(job)
        for match in matches:
            by_case[job.case, job.evidence, *match.pair].append(match)
    for key, group in by_case.items():
        pooled[POOLED, *key[1:]] += group
    # All cases together come first, for each pair that has several.
    cases = Counter(key[1:] for key in by_case)
    groups = {key: group for key, group in pooled.items() if cases[key[1:]] > 1}
    groups |= {key: group for key, group in by_case.items() if key not in groups}
    return Sweep(shared, jobs, [_aggregate(key, group) for key, group in groups.items()])


def listed_cause(path: Path) -> str | None:
    """The failure that a summary would list for the job in this folder."""
    return _read(path)[0]


def geometric_mean(groups: Sequence[Sequence[float]]) -> tuple[float, list[float] | None]:
    """Gains grouped by instance, with a 95% percentile bootstrap over the instances.

    Runs on one instance are not independent, so together they count once.
    """
    logs = np.array([np.log(group).mean() for group in groups])
    if len(logs) < 2:
        return float(np.exp(logs[0])), None
    draws = np.random.default_rng(0).choice(logs, (_RESAMPLES, len(logs))).mean(axis=1)
    return float(np.exp(logs.mean())), np.exp(np.quantile(draws, [0.025, 0.975])).tolist()


def _job_folders(folder: Path) -> list[Path]:
    """In natural order, so that job 10 follows job 9."""
    found = []
    for parent, children, files in os.walk(folder):
        children[:] = [name for name in children if not name.startswith(".")]
        if Path(parent) != folder and {RESULT, _JOB} & {*files}:
            found.append(Path(parent))
            children.clear()
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(12), str(path)))


def _overrides(path: Path) -> list[str]:
    try:
        return [str(item) for item in read_json(path / _JOB)["overrides"]]
    except (A2CError, LookupError, TypeError):
        return []


def _read(path: Path) -> tuple[str | None, Result, list[_Match]]:
    """The job's failure, or its result. That counts first, since a failed job may be resumed."""
    try:
        with expecting_intact(path):
            result = read_result(path) if (path / RESULT).exists() else None
            if result and result.status not in ("running", "interrupted", "failed"):
                return None, result if result.outcomes else Result(), list(_matches(path, result))
            cause = read_json(path / _JOB)["error"] if (path / _JOB).exists() else None
            return " ".join((cause or "It was stopped, or is still running.").split()), Result(), []
    except (A2CError, OSError) as error:
        return str(error), Result(), []


def _matches(path: Path, result: Result) -> Iterator[_Match]:
    problem = path / "instances/problem.json"
    instance = hashlib.sha256(problem.read_bytes()).hexdigest() if problem.exists() else str(path)
    for pair in filter(set(result.outcomes).issuperset, PAIRS):
        other, baseline = (result.outcomes[name] for name in pair)
        compared = compare(baseline, other, result.instance["sense"])
        gains = {level: compared.success[level].gain for level in LEVELS}
        gains["mean"] = ratio(*(abs(value(o, "mean") - result.optimum) for o in (baseline, other)))
        yield _Match(pair, instance, compared.result, gains)


def _aggregate(key: tuple, matches: list[_Match]) -> Pair:
    tally = Counter(match.result for match in matches)
    trusted = [match for match in matches if match.result != "untrusted"]
    instances = {match.instance for match in matches}
    record = tally["win"], tally["tie"], tally["loss"], tally["untrusted"]
    gains = {criterion: _gain(trusted, criterion) for criterion in CRITERIA}
    return Pair._make([*key, len(matches), len(instances), *record, gains])


def _gain(matches: list[_Match], criterion: str) -> Gain:
    groups = defaultdict(list)
    for match in matches:
        if factor := match.gains[criterion]:
            groups[match.instance].append(factor)
    mean, interval = geometric_mean(list(groups.values())) if groups else (None, None)
    return Gain(mean, interval, len(matches) - sum(map(len, groups.values())))
