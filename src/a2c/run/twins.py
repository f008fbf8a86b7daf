"""The twins of a run folder, trained on the run's ranks and kept as checkpoints."""

import logging
import shutil
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

from a2c.errors import A2CError
from a2c.progress import DETAIL, working
from a2c.run.folder import layout
from a2c.run.state import Run
from a2c.schedule.angles import Angles
from a2c.stages.twins import CANDIDATE, candidate_name

if TYPE_CHECKING:
    from a2c.twin.segments import SegmentModule
    from a2c.twin.training.schedule_queue import ScheduleQueue

log = logging.getLogger(__name__)

# Twins that other ranks train in advance. One that is never asked for is no part of the run.
_IN_ADVANCE = layout.TWIN.format(name=".in-advance")


class RunTwins:
    """The `Twins` of a run. Ranks that take whole schedules work until its block ends."""

    def __init__(self, run: Run) -> None:
        self._run, self._workers, self._device_named = run, ExitStack(), False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """After an error or a signal, what the workers have trained is kept for the resume."""
        if kind is None:
            self.finish()
        else:
            self._stop(wait=False)

    def __call__(self, name: str, angles: Angles) -> "SegmentModule":
        """The twin of one schedule, trained as far as needed, and as its checkpoint holds it."""
        if not self._is_recorded(name):
            with working(f"the twin of {_label(name)}"):
                self._train(name, angles)
        twin = self._run.saved.twin(name, self._run.parts.model)
        with suppress(A2CError):  # a run that trained on a GPU may go on where there is none
            twin.to(self._run.parts.trainer.device_type())
        return twin

    def expect(self, schedules: Mapping[str, Angles]) -> None:
        """Offer to the other ranks each schedule that has no checkpoint yet."""
        from a2c.twin.training.checkpoint import Task, latest

        parts, saved = self._run.parts, self._run.saved
        for name, angles in schedules.items():
            if not latest(saved.twin_folder(name)) and self._queue:
                task = Task(parts.model, saved.ising, angles, parts.seed)
                self._queue.offer(_offer_name(name, angles), task)

    def trained_layers(self) -> dict[str, float]:
        """How far each twin is, by the names of its checkpoints, so that torch is not loaded."""
        paths = sorted(self._run.folder.glob(f"{layout.TWIN.format(name='*')}/segment-????.ckpt"))
        digits = {path.parent.name: path.stem.removeprefix("segment-") for path in paths}
        return {name: int(text) / 2 for name, text in digits.items() if text.isdecimal()}

    def finish(self) -> None:
        """No more twins will be asked for."""
        self._stop(wait=True)
        shutil.rmtree(self._run.folder / _IN_ADVANCE, ignore_errors=True)

    def _is_recorded(self, name: str) -> bool:
        run = self._run
        return name == "linear" and run.parts.profile.trains and run.archive.done("training")

    def _train(self, name: str, angles: Angles) -> None:
        from a2c.twin.training.train import train

        run, parts, folder = self._run, self._run.parts, self._run.saved.twin_folder(name)
        label = _label(name)
        if not (run.folder / layout.HISTORY.format(name=name)).exists():
            if not self._device_named:
                log.info("Twins train on %s.", parts.trainer.describe_device(), extra=DETAIL)
                self._device_named = True
            log.info(
                "Training the twin along the %s schedule, %d segments.",
                label,
                2 * angles.depth,
                extra=DETAIL,
            )
        on_segment = partial(run.tracker.segment, schedule=label)
        if self._queue:  # the first twin starts the workers, so that they load while it trains
            for record in self._queue.take_back(_offer_name(name, angles), folder):
                on_segment(record)
        trained = train(
            parts.model,
            run.saved.ising,
            angles,
            seed=parts.seed,
            cluster=parts.trainer,
            folder=folder,
            on_segment=on_segment,
            alone=self._queue is not None,
        )
        run.saved.write_history(name, trained)

    @cached_property
    def _queue(self) -> "ScheduleQueue | None":
        from a2c.twin.ranks.pool import workers
        from a2c.twin.training.schedule_queue import ScheduleQueue

        cluster = self._run.parts.trainer
        if cluster.world == 1 or cluster.splits_samples(self._run.parts.model):
            return None
        cluster.check()
        log.info("The %d ranks take whole schedules.", cluster.world)
        # Each keeps the threads that one rank would have, since their number changes the rounding.
        pool = self._workers.enter_context(workers(cluster))
        return ScheduleQueue(pool, cluster, self._run.folder / _IN_ADVANCE)

    def _stop(self, wait: bool) -> None:
        with self._workers:
            if queue := vars(self).pop("_queue", None):
                queue.close(wait)


def _label(name: str) -> str:
    return "optimized" if name.startswith(CANDIDATE) else name


def _offer_name(name: str, angles: Angles) -> str:
    """With the angles' hash, since a stage that is made again may give a name other angles."""
    return f"{name}-{candidate_name(angles).removeprefix(CANDIDATE)}"
