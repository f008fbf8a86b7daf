"""The devices and machines on which the twin trains."""

import os
from dataclasses import dataclass
from typing import Literal

import psutil

from a2c.errors import A2CError
from a2c.memory import require_memory
from a2c.ranges import PositiveCount, check_ranges
from a2c.twin.settings import TwinSettings

_BYTES_PER_PROCESS = 5e8  # torch and Lightning alone
# Each gate makes several reductions. With fewer chains, two ranks spend longer on those than they
# save, unless the network has so many weights that its fits are most of the work.
_MANY_CHAINS, _LARGE_NETWORK = 2**14, 2**11


@dataclass(frozen=True)
class Cluster:
    """`devices` ranks on each of `num_nodes` machines."""

    devices: PositiveCount = 1
    num_nodes: PositiveCount = 1
    accelerator: Literal["auto", "cpu", "cuda"] = "auto"
    # How a run's ranks share its twins. Folders from before this setting split the samples.
    split: Literal["auto", "samples", "schedules"] = "samples"

    def __post_init__(self) -> None:
        check_ranges(self, "trainer")

    @property
    def world(self) -> int:
        return self.devices * self.num_nodes

    def splits_samples(self, recipe: object) -> bool:
        """Whether all ranks train each of a run's twins together, or else each twin has one."""
        if self.split != "auto":
            return self.split == "samples"
        if not isinstance(recipe, TwinSettings):
            return True  # a model that DDP trains has a whole batch's work for each reduction
        return recipe.samples >= _MANY_CHAINS or recipe.taps >= _LARGE_NETWORK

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
        """cuda if asked for, or if usable under auto, and otherwise cpu."""
        import torch

        # The count alone would include cards that the driver is too old for.
        if self.accelerator == "cpu" or not torch.cuda.is_available():
            if self.accelerator == "cuda":
                raise A2CError(
                    f"trainer.accelerator is cuda, and no CUDA devices can be used: "
                    f"{_why_no_gpu()}. Mend that, or use trainer.accelerator=cpu."
                )
            return "cpu"
        if (found := torch.cuda.device_count()) < self.devices and not _has_own_gpu():
            raise A2CError(
                f"trainer.devices is {self.devices}, and this machine has {found} CUDA devices. "
                "Lower it, or use trainer.accelerator=cpu."
            )
        return "cuda"

    def device_of(self, rank: int) -> str:
        """torch's name for the device on which a rank trains."""
        if self.device_type() == "cpu":
            return "cpu"
        return f"cuda:{0 if _has_own_gpu() else rank % self.devices}"

    def describe_device(self) -> str:
        """Where training runs, and why if auto has fallen back to the CPU."""
        if self.device_type() == "cuda":
            return "the GPU"
        return "the CPU" if self.accelerator == "cpu" else f"the CPU, because {_why_no_gpu()}"


def _has_own_gpu() -> bool:
    """Under `srun --gpus-per-task=1`, each task sees one GPU, and calls it number 0."""
    import torch

    by_srun = launched_as()[1] > 1 and "SLURM_STEP_NUM_TASKS" in os.environ
    return by_srun and "TORCHELASTIC_RUN_ID" not in os.environ and torch.cuda.device_count() == 1


def _why_no_gpu() -> str:
    import torch

    if torch.version.cuda is None:
        return "this build of PyTorch has no CUDA"
    if torch.cuda.device_count():
        return f"the NVIDIA driver cannot run PyTorch's CUDA {torch.version.cuda}; update it"
    if "SLURM_JOB_ID" in os.environ:
        return (
            "the job has no GPU; sbatch needs --gpus-per-node, and a sweep trainer.accelerator=cuda"
        )
    return "no GPU is visible (docker run needs --gpus all)"


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of ranks under torchrun or srun, and otherwise (0, 1)."""
    # SLURM_NTASKS would not do: a batch script sees it too, before srun has started anything.
    for names in (("RANK", "WORLD_SIZE"), ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")):
        rank, world = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and world.isdecimal() and int(world) > 1:
            alone = names[0] == "SLURM_PROCID" and rank == "0" and _in_srun_shell()
            return (0, 1) if alone else (int(rank), int(world))
    return 0, 1


def _in_srun_shell() -> bool:
    """Whether this command was typed into `srun --pty bash`, so that no other task runs it.

    An srun typed into that shell passes on its variables, but its tasks have no terminal.
    """
    has_pty = "SLURM_PTY_PORT" in os.environ
    if not (has_pty or os.environ.get("SLURM_JOB_NAME") in ("bash", "interactive")):
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if not task.isdecimal():
        return True
    try:
        return int(task) != os.getpid() and psutil.Process(int(task)).terminal() is not None
    except psutil.Error:  # a container may hide the task
        return has_pty
