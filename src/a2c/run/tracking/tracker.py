"""Everything that a job logs to W&B. No failure here may cost the run."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Real
from pathlib import Path
from typing import Any

from a2c.analysis.report import records
from a2c.analysis.report.records import Row, percent
from a2c.analysis.report.saved import Record, Result
from a2c.run.config.schema import Wandb

log = logging.getLogger(__name__)

# Each family of metrics is drawn against its own axis, not against W&B's step.
AXES = {
    "train": "segment",
    "hardness": "s",
    "profile": "layer",
    "warp": "position",
    "gamma": "layer",
    "beta": "layer",
    "cem": "iteration",
}
_PATIENCE = 60.0  # seconds that a server gets to answer, and to take the last upload


class Tracker:
    """One W&B run in a job's folder. After a failure it warns once and logs nothing more."""

    def __init__(
        self, folder: Path, settings: Wandb, config: Mapping[str, object], name: str
    ) -> None:
        self._folder, self._settings = Path(folder).absolute(), settings
        self._config, self._name = dict(config), name
        self._run: Any = None
        self._working = False
        self._step, self._step_file = 0, self._folder / "wandb" / "next-step"

    def start(self) -> None:
        if self._settings.mode == "disabled":
            return
        with self._guard():
            try:
                self._open(self._settings.mode)
            except Exception as error:
                if self._settings.mode == "offline":
                    raise
                log.warning("W&B cannot go online (%s). Logging offline instead.", cause(error))
                self._close(failed=True)
                self._open("offline")

    def segment(self, row: Mapping[str, float | str], schedule: str = "linear") -> None:
        """One finished segment of the twin that follows `schedule`."""
        if self._working:
            with self._guard():
                numbers = {f"train/{schedule}/{key}": x for key, x in _numbers(row).items()}
                self._log([numbers | {"segment": numbers.pop(f"train/{schedule}/segment")}])

    def results(self, record: Record, cem_history: Sequence[Mapping[str, float]] = ()) -> None:
        """The profile, schedules and outcomes of a result at any stage."""
        if self._working:
            with self._guard():
                import wandb

                result = Result.of(record)
                tables = {
                    f"tables/{name}": wandb.Table(list(rows[0]), [list(r.values()) for r in rows])
                    for name, rows in records.run_tables(result).items()
                }
                if self._run.offline:
                    # Otherwise each becomes an artifact, whose absolute path a move would break.
                    for key, table in tables.items():
                        table.bind_to_run(self._run, key, self._step)
                self._log([*_curves(result, cem_history), _scalars(result) | tables])

    def finish(self, failed: bool = False) -> None:
        """Without this, a sweep's next job would log into the same run."""
        if self._settings.mode != "disabled":
            self._close(failed)

    def _log(self, rows: Sequence[Row]) -> None:
        """Offline, W&B cannot know where a resumed run left off, so the next step is saved."""
        first, self._step = self._step, self._step + len(rows)
        self._step_file.write_text(str(self._step))
        for step, row in enumerate(rows, first):
            self._run.log(row, step=step, commit=True)

    def _open(self, mode: Any) -> None:
        home = self._folder / "wandb"
        home.mkdir(parents=True, exist_ok=True)
        os.environ["WANDB_ERROR_REPORTING"] = "false"  # must precede the import
        os.environ["WANDB_DATA_DIR"] = os.environ["WANDB_CACHE_DIR"] = str(home / "store")
        os.environ.setdefault("WANDB_LOGIN_TIMEOUT", str(_PATIENCE))  # `init` ignores its own
        # `init` would import this many levels down, where pydantic scans every loaded module once
        # for each level. With torch loaded, that has taken ten seconds.
        import wandb.apis.public

        earlier = next(home.glob("*run-*/run-*.wandb"), None)  # a resumed job keeps its run
        self._run = wandb.init(
            dir=self._folder,
            mode=mode,
            id=earlier.stem.removeprefix("run-") if earlier else None,
            resume="allow" if earlier else None,
            project=self._settings.project,
            entity=self._settings.entity,
            group=self._settings.group,
            name=self._name,
            config=self._config,
            settings=wandb.Settings(
                silent=mode == "offline",
                console="off",
                symlink=False,
                disable_git=True,
                x_disable_meta=True,  # the command line may hold what should not be uploaded
                x_disable_stats=mode == "offline",
                x_save_requirements=False,
                init_timeout=_PATIENCE,
                finish_timeout=_PATIENCE,
            ),
        )
        self._step = self._run.starting_step
        with suppress(OSError, ValueError):
            self._step = max(self._step, int(self._step_file.read_text()))
        for family, axis in AXES.items():
            self._run.define_metric(f"{family}/*", step_metric=axis)
        self._working = True

    def _close(self, failed: bool) -> None:
        run, self._run = self._run, None
        if run is not None:
            with self._guard():
                run.finish(exit_code=int(failed))
        self._working = False
        # W&B's helper process keeps the first job's folders and mode for as long as it lives.
        with suppress(Exception):
            import wandb

            wandb.teardown()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._working = False
            log.warning("W&B failed (%s). The run goes on without it.", cause(error))


def cause(error: Exception) -> str:
    """One line that says what went wrong, and never holds the API key."""
    text = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
    key = os.environ.get("WANDB_API_KEY")
    return text.replace(key, "...") if key else text


def _numbers(row: Mapping[str, object]) -> Row:
    return {key: value for key, value in row.items() if isinstance(value, Real)}


def _curves(result: Result, cem_history: Sequence[Mapping[str, float]]) -> Iterator[Row]:
    density = result.profile.get("density") or {"knots": [], "values": []}
    for s, hardness in zip(density["knots"], density["values"], strict=True):
        yield {"s": s, "hardness/r": hardness}
    schedules = result.schedules
    for k, row in enumerate(records.layers(result)):
        point = {"layer": row.pop("layer")} | {f"profile/{key}": x for key, x in row.items()}
        for angle in ("gamma", "beta"):
            point |= {f"{angle}/{name}": getattr(s, angle)[k] for name, s in schedules.items()}
        yield point
    ramps = {name: schedule.nodes for name, schedule in schedules.items() if schedule.nodes}
    warps = list(zip(*ramps.values(), strict=True))
    for index, nodes in enumerate(warps):
        point = {f"warp/{name}": node for name, node in zip(ramps, nodes, strict=True)}
        yield {"position": index / (len(warps) - 1), **point}
    for step in map(_numbers, cem_history):
        yield {"iteration": step.pop("iteration"), **{f"cem/{k}": x for k, x in step.items()}}


def _scalars(result: Result) -> Row:
    """Untrusted figures stay in the tables, where they are marked, and out of the charts."""
    row: Row = {f"seconds/{key}": x for key, x in result.timings.items()}
    row |= {f"instance/{key}": result.instance.get(key) for key in ("n", "random_mean")}
    for name, outcome in result.outcomes.items():
        row["verdict/evidence"], row[f"trusted/{name}"] = outcome.evidence, outcome.trusted
        if outcome.trusted:
            for key in ("mean", "best", "span_share", "feasible"):
                row[f"{key}/{name}"] = getattr(outcome, key)
            for level, success in outcome.success.items():
                row[f"{percent(level)}/{name}"] = success.probability
    for name, pair in result.comparisons.items():
        if pair.result != "untrusted":
            row[f"mean_difference/{name}"] = pair.mean.difference
            for level, change in pair.success.items():
                row[f"{percent(level)}_difference/{name}"] = change.difference
                row[f"{percent(level)}_gain/{name}"] = change.gain
    if verdict := result.verdict:
        row |= {"verdict/winner": verdict.winner, "verdict/summary": verdict.summary}
        row["verdict/recommended"] = result.recommended
    return {key: value for key, value in row.items() if value is not None}
