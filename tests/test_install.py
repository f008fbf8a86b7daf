import os
import shutil
import sys
import sysconfig
import venv
import zipfile

from support.runs import EXACT, ROOT, manifest, shell


def shipped_files(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return {
        path.relative_to(folder).as_posix() for path in paths if "__pycache__" not in path.parts
    }


def test_the_wheel_holds_the_package_and_its_configs(tmp_path):
    built = shell(
        sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT
    )
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info" not in name}
    package = {f"a2c/{name}" for name in shipped_files(ROOT / "src/a2c")}
    assert held == package | {f"a2c/conf/{name}" for name in shipped_files(ROOT / "conf")}


def test_an_install_from_git_runs_outside_the_checkout(tmp_path):
    origin, home = tmp_path / "origin", tmp_path / "environment"
    for name in ("conf", "src"):
        shutil.copytree(ROOT / name, origin / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", origin)
    git = ["git", "-C", origin, "-c", "user.name=a2c", "-c", "user.email=a2c@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Release"]):
        shell(*git, *step, check=True)

    # The new environment borrows this one's libraries. A borrowed folder's own .pth files are
    # not read, so the checkout stays out of reach.
    venv.create(home, symlinks=True)
    libraries = sysconfig.get_path("purelib", vars={"base": home})
    (home / libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = {"cwd": tmp_path, "env": {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}}
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    pip = [home / "bin/python", "-m", "pip", "install", *offline]
    installed = shell(*pip, f"git+{origin.as_uri()}", **options)
    assert installed.returncode == 0, installed.stderr

    quick = ["profile=semiclassical", "stop_after=profile", "hydra.run.dir=run"]
    ended = shell(home / "bin/a2c", "train", *EXACT, *quick, **options)
    assert ended.returncode == 0 and not ended.stderr, ended.stderr
    assert (tmp_path / "run/report.html").exists()
    head = shell(*git, "rev-parse", "HEAD").stdout.strip()
    assert manifest(tmp_path / "run")["sittings"][0]["commit"] == head


def test_kernels_are_cached_where_neither_the_install_nor_home_can_be_written(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "src/a2c", tmp_path / "a2c", ignore=ignored)
    blocked = package / "simulate/__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    script = "import numba, a2c.simulate.kernels as k; print(k.__file__, numba.config.CACHE_DIR)"
    environment = {"HOME": str(blocked), "TMPDIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    ended = shell(sys.executable, "-c", script, env=environment)
    assert ended.returncode == 0, ended.stderr
    assert [path.startswith(str(tmp_path)) for path in ended.stdout.split()] == [True, True]
