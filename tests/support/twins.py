"""Small recipes for testing the training harness, and scripts that train them."""

import os
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from a2c.errors import A2CError
from a2c.memory import collect_garbage_less
from a2c.problem.generate import generate
from a2c.schedule.ramp import Schedule
from a2c.twin.paper.recipe import PaperRecipe
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.segments import SegmentModule
from a2c.twin.training.launch import run_on_first_rank
from a2c.twin.training.train import train

ISING = generate(4, seed=1, density=0.6).ising()
RAMP = Schedule.linear(2, 0.6, 0.3)
TINY = {"width": 8, "blocks": 2, "heads": 2, "hidden": 16, "epochs": 3, "batch": 15}
ENUMERATED = PaperRecipe(**TINY)
SAMPLED = PaperRecipe(**TINY, enumerate_up_to=0, flip_chunk=3)


@dataclass(frozen=True)
class Walk:
    """No parameters: each rank moves its own walkers, and all share the running total."""

    failing_rank: int = -1

    def check(self, ising, schedule):
        pass

    def build(self, ising, schedule, seed):
        return Walker(self, ising, schedule, seed)


class Walker(SegmentModule):
    def __init__(self, recipe, ising, schedule, seed):
        super().__init__(ising, schedule, seed)
        self.automatic_optimization = False
        self.recipe, self.walkers, self.sum = recipe, 0.0, np.zeros(1)

    def steps_in(self, segment):
        return segment + 1

    def training_step(self, step):
        if self.rank == self.recipe.failing_rank and self.segment == 1:
            raise A2CError(f"Rank {self.rank} lost its way.")
        moves = self.rng(self.segment, step).normal(size=self.share(5))
        self.walkers = self.walkers + moves + torch.rand(1).item()
        self.sum = self.sum + self.total(self.walkers.sum(keepdims=True))

    def finish_segment(self):
        walkers = self.total(np.array([len(self.walkers)]))
        return {"loss": float(self.sum[0]), "walkers": int(walkers[0]), "ranks": self.world}

    def shared_state(self):
        return {"sum": self.sum}

    def load_shared_state(self, state):
        self.sum = state["sum"]

    def rank_state(self):
        return {"walkers": self.walkers}

    def load_rank_state(self, state):
        self.walkers = state["walkers"]


def stop_after(segment):
    def on_segment(record):
        if record["segment"] == segment:
            os.kill(os.getpid(), signal.SIGTERM)

    return on_segment


def same_twin(first, second):
    weights = zip(first.state_dict().values(), second.state_dict().values(), strict=True)
    return first.history == second.history and all(torch.equal(a, b) for a, b in weights)


def until_killed(folder, devices):
    """Train, and idle after the second segment so that a signal finds the run unfinished."""

    def on_segment(record):
        if record["segment"] == 1:
            print("waiting", flush=True)
            time.sleep(300)

    cluster = Cluster(int(devices), accelerator="cpu")
    try:
        train(SAMPLED, ISING, RAMP, seed=88, cluster=cluster, folder=folder, on_segment=on_segment)
    except KeyboardInterrupt:
        sys.exit(130)


def several_jobs(folder, devices):
    """Trainings in a row on two ranks, as in a sweep. One fails on rank 1, and two are stopped."""
    print("main", flush=True)
    cluster = Cluster(int(devices), 2 // int(devices), "cpu")
    jobs = [
        ("failed", Walk(failing_rank=1), None),
        ("stopped", SAMPLED, stop_after(0)),
        ("sampled", SAMPLED, None),
        ("enumerated", ENUMERATED, None),
        ("walk", Walk(), None),
        ("resumed", Walk(), stop_after(1)),
        ("resumed", Walk(), None),
    ]
    for name, recipe, hook in jobs:
        try:
            where = {"cluster": cluster, "folder": Path(folder) / name}
            train(recipe, ISING, RAMP, seed=88, on_segment=hook, **where)
        except (A2CError, KeyboardInterrupt) as error:
            print(name, repr(error), flush=True)


if __name__ == "__main__":
    from support import twins  # other ranks find the recipes under this name

    collect_garbage_less()
    run_on_first_rank(lambda: getattr(twins, sys.argv[1])(*sys.argv[2:]))
