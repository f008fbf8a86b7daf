"""Settings and fixtures for the whole suite."""

import os
from types import SimpleNamespace

import pytest

from a2c.memory import collect_garbage_less

collect_garbage_less()

# Under pytest-xdist the workers already fill the cores. Numba keeps two threads, so that its
# kernels are still tested in parallel.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    for library, count in {"OMP": 1, "MKL": 1, "OPENBLAS": 1, "RAYON": 1, "NUMBA": 2}.items():
        os.environ.setdefault(f"{library}_NUM_THREADS", str(count))


@pytest.fixture
def a2c(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder, without the slow report."""
    from a2c.run import cli, ending

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ending, "report", lambda folder: None)

    def run(*arguments):
        capsys.readouterr()
        code = cli.main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
