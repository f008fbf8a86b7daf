"""The time and memory of whole default runs, each over those of the first."""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from _shared import SHARED

TRAIN = Path(__file__).parents[1] / "src" / "train.py"
HEAVY_HEX = SHARED / "peers/heavy_hex_144.json"
RUNS = {
    "n5": ["instance=n5"],
    "n20": ["instance=n20"],
    "n156": ["instance=n156"],
    "n156-ddp": ["instance=n156", "trainer=ddp", "trainer.devices=2"],
}
if HEAVY_HEX.exists():
    RUNS["heavy-hex"] = ["instance=file", f"instance.path={HEAVY_HEX}", "qaoa.p=10"]


def measure(overrides: list[str]) -> tuple[float, float, dict]:
    """The command's seconds, the peak of its largest process in GB, and its result."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, TRAIN, *overrides, f"hydra.run.dir={folder}"]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"The run failed: {' '.join(overrides)}")
        seconds, unit = time.perf_counter() - start, 1 if sys.platform == "darwin" else 1024
        result = json.loads(Path(folder, "result.json").read_text())
        return seconds, usage.ru_maxrss * unit / 1e9, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    print("| run | seconds | over the first | of which schedules | peak GB | recommended | mean |")
    print("| --- " * 7 + "|")
    first = None
    for name in parser.parse_args().runs:
        seconds, peak, result = measure(RUNS[name])
        first, best = first or seconds, result["verdict"]["recommendation"]["schedule"]
        print(
            f"| {name} | {seconds:.0f} | {seconds / first:.1f} "
            f"| {result['timings']['schedule']:.0f} | {peak:.2f} "
            f"| {best} | {result['outcomes'][best]['mean']:.6g} |"
        )


if __name__ == "__main__":
    main()
