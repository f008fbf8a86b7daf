"""A run in progress: its settings, its folder, and the stages that are still due."""

import logging
import time
from collections.abc import Callable
from functools import cached_property
from typing import Self

from a2c.interrupts import stop_if_interrupted
from a2c.progress import working
from a2c.run.config.parts import Parts
from a2c.run.folder import layout
from a2c.run.folder.archive import Archive, now
from a2c.run.folder.records import Records
from a2c.run.folder.result import assemble
from a2c.run.tracking.tracker import Tracker

log = logging.getLogger(__name__)


class Run:
    def __init__(self, archive: Archive) -> None:
        self.archive, self.folder = archive, archive.folder
        self.parts = Parts(archive.manifest.settings)
        self.saved = Records(archive.folder)

    def is_due(self, stage: str) -> bool:
        """Whether a stage is still to do before `stop_after`."""
        last = layout.STAGES.index(self.parts.config.stop_after or layout.STAGES[-1])
        return layout.STAGES.index(stage) <= last and not self.archive.done(stage)

    def stage(self, name: str, work: Callable[[Self], None]) -> None:
        """Do a stage if it is due, and commit its files."""
        if self.is_due(name):
            stop_if_interrupted()
            log.debug("The %s stage starts.", name)
            started, clock = now(), time.perf_counter()
            with working(f"the {name} stage"):
                work(self)
                self.archive.record(name, started, round(time.perf_counter() - clock, 3))
                self.commit()

    def commit(self) -> None:
        """Gather result.json from the finished stages, and save it with the manifest."""
        manifest, result = self.archive.manifest, None
        if self.archive.done("instance"):
            manifest.id, manifest.execution_id = self.archive.identifiers()
            result = assemble(self.archive, self.saved)
        self.archive.save(result)

    @cached_property
    def tracker(self) -> Tracker:
        """Started on first use, so that bad input is refused before W&B loads."""
        instance = self.saved.read(layout.PROBLEM)["name"]
        name = f"{instance} p={self.parts.ramp.depth} {self.folder.name}"
        settings = self.archive.manifest.settings
        tracker = Tracker(self.folder, self.parts.config.wandb, settings, name)
        tracker.start()
        return tracker

    def finish_tracking(self, failed: bool) -> None:
        if "tracker" in vars(self):
            self.tracker.finish(failed)
