"""The devices and machines on which the twin trains."""

import os
from dataclasses import dataclass
from typing import Literal

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.ranges import PositiveCount, check_ranges

_BYTES_PER_PROCESS = 5e8  # torch and Lightning alone


@dataclass(frozen=True)
class Cluster:
    """`devices` ranks on each of `num_nodes` machines."""

    devices: PositiveCount = 1
    num_nodes: PositiveCount = 1
    accelerator: Literal["auto", "cpu", "cuda"] = "auto"

    def __post_init__(self) -> None:
        check_ranges(self, "trainer")

    @property
    def world(self) -> int:
        return self.devices * self.num_nodes

    def check(self) -> None:
        """Refuse ranks that do not match the launcher, or that do not fit in memory."""
        _, started = launched_as()
        if started > 1 and started != self.world:
            raise A2CError(
                f"The launcher started {started} ranks, and the settings ask for {self.world}. Use "
                f"trainer=ddp, with trainer.devices times trainer.num_nodes equal to {started}."
            )
        if started == 1 and self.num_nodes > 1:
            raise A2CError(
                f"trainer.num_nodes is {self.num_nodes}, and only one process was started. Launch "
                "with srun or torchrun, one task for each device, or set trainer.num_nodes=1."
            )
        if started == 1 and self.devices > 1:
            needed = _BYTES_PER_PROCESS * (self.devices - 1)
            require_memory(needed, f"Starting {self.devices} ranks", "Lower trainer.devices.")

    def device_type(self) -> str:
        """cuda if asked for, or if present under auto, and otherwise cpu."""
        import torch

        found = 0 if self.accelerator == "cpu" else torch.cuda.device_count()
        if (found or self.accelerator == "cuda") and found < self.devices:
            raise A2CError(
                f"trainer.devices is {self.devices}, and this machine has {found} CUDA devices. "
                "Lower it, or use trainer.accelerator=cpu."
            )
        return "cuda" if found else "cpu"


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of ranks under torchrun or srun, and otherwise (0, 1)."""
    # SLURM_NTASKS would not do: a batch script sees it too, before srun has started anything.
    for names in (("RANK", "WORLD_SIZE"), ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")):
        rank, world = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and world.isdecimal() and int(world) > 1:
            return int(rank), int(world)
    return 0, 1
