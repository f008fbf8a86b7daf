import pytest

from a2c import memory
from a2c.errors import A2CError

TASK = "slurm/job_7/step_0/task_0"
LAYOUTS = {
    "v2": (
        f"0::/{TASK}\n",
        {
            f"{TASK}/memory.max": "max\n",
            "slurm/job_7/step_0/memory.max": "9000\n",
            "slurm/job_7/memory.max": "8000\n",
            "slurm/job_7/memory.stat": "anon 3000\nfile 4000\n",
            "slurm/job_8/memory.max": "10\n",
        },
    ),
    "v1": (
        f"5:cpu,cpuacct:/other\n4:memory:/{TASK}\n0::/\n",
        {
            f"memory/{TASK}/memory.limit_in_bytes": "9223372036854771712\n",
            "memory/slurm/job_7/memory.limit_in_bytes": "8000\n",
            "memory/slurm/job_7/memory.stat": "rss 0\ntotal_cache 4000\ntotal_rss 3000\n",
        },
    ),
    "a container that sees only its own group": ("0::/docker/abc\n", {"memory.max": "5000\n"}),
}


@pytest.mark.parametrize(("membership", "files"), LAYOUTS.values(), ids=LAYOUTS)
def test_what_is_left_of_a_jobs_limit_is_all_that_is_free(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    memory.require_memory(5000, "This", "")
    with pytest.raises(A2CError, match="This needs"):
        memory.require_memory(5001, "This", "")


def test_a_system_without_cgroups_has_its_free_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "absent")
    assert memory.available_bytes() > 10**6
