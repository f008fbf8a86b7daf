"""Two real ranks on loopback: started by torchrun, as srun would, and by the first rank itself."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from support.twins import ENUMERATED, ISING, RAMP, SAMPLED, same_twin

from a2c.errors import A2CError
from a2c.twin.ranks.cluster import Cluster
from a2c.twin.training import checkpoint
from a2c.twin.training.train import load, train

SCRIPT = ["-m", "support.twins"]
REPORT = [
    "main",
    "failed A2CError('Rank 1 lost its way.')",
    "stopped KeyboardInterrupt()",
    "resumed KeyboardInterrupt()",
]
PATIENCE = 600


@contextmanager
def started(*arguments, **variables):
    local = {
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *sys.path]),
        "OMP_NUM_THREADS": "1",
    }
    local |= {"GLOO_SOCKET_IFNAME": socket.if_indextoname(1)}
    command, environment = [sys.executable, *map(str, arguments)], os.environ | local | variables
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def on_two_ranks(folder, **options):
    return train(
        SAMPLED, ISING, RAMP, seed=88, cluster=Cluster(2, 1, "cpu"), folder=folder, **options
    )


@pytest.fixture(scope="module")
def launched(tmp_path_factory):
    """The folders of several trainings in one torchrun launch."""
    folder = tmp_path_factory.mktemp("torchrun")
    launcher = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
    with started(
        *launcher, f"--master-port={free_port()}", *SCRIPT, "several_jobs", folder, 2
    ) as p:
        assert p.communicate(timeout=PATIENCE)[0].splitlines() == REPORT
        assert p.returncode == 0
    return folder


def test_ranks_split_the_samples_and_resume_their_own_state(launched):
    whole, resumed = (checkpoint.read(launched / name)["history"] for name in ("walk", "resumed"))
    assert whole == resumed
    assert {(row["walkers"], row["ranks"]) for row in whole} == {(5, 2)}


def test_two_ranks_follow_one_on_an_enumerated_basis(launched):
    alone = train(ENUMERATED, ISING, RAMP, seed=88).history
    for one, two in zip(alone, load(launched / "enumerated").history, strict=True):
        for name in ("loss", "norm_loss", "gradient_norm"):
            assert two[name] == pytest.approx(one[name], rel=1e-3, abs=1e-6)


def test_two_slurm_nodes_give_the_same_twin(launched, tmp_path):
    job = {
        "SLURM_STEP_NUM_TASKS": "2",
        "SLURM_NTASKS": "2",  # as `srun -n 2` sets it, with no SLURM_NTASKS_PER_NODE
        "SLURM_NODELIST": "127.0.0.1",
        "MASTER_PORT": str(free_port()),
    }
    with ExitStack() as stack:
        ranks = [
            stack.enter_context(
                started(*SCRIPT, "several_jobs", tmp_path, 1, SLURM_PROCID=r, **job)
            )
            for r in "01"
        ]
        assert [p.communicate(timeout=PATIENCE)[0].splitlines() for p in ranks] == [REPORT, []]
        assert [p.returncode for p in ranks] == [0, 0]
    assert same_twin(load(tmp_path / "sampled"), load(launched / "sampled"))


def test_killing_either_rank_loses_nothing_and_leaves_no_orphan(launched, tmp_path):
    with started(*SCRIPT, "until_killed", tmp_path, 2) as first:
        assert first.stdout.readline() == "waiting\n"
        assert len(psutil.Process(first.pid).children()) == 1
        first.kill()
        # The worker shares this pipe, so it closes only once both have gone.
        first.communicate(timeout=60)

    others = set(psutil.Process().children())

    def kill_worker(_):
        for child in set(psutil.Process().children()) - others:
            child.send_signal(signal.SIGKILL)

    with pytest.raises(A2CError, match="Rank 1 ended with code -9"):
        on_two_ranks(tmp_path, on_segment=kill_worker)
    assert same_twin(on_two_ranks(tmp_path), load(launched / "sampled"))
    assert set(psutil.Process().children()) == others
