"""Whole commands, each in a new process: time, peak memory and disk, beside the release.

Linux and macOS only.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from beside import ROOT, unpack

RELEASE = "cd30fe0"
CORALFIT = [sys.executable, "-m", "coralfit"]
BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(command, cache, root=ROOT):
    """Return seconds and peak gigabytes, with all compiled code kept under `cache`."""
    caches = {"NUMBA_CACHE_DIR": f"{cache}/numba", "PYTENSOR_FLAGS": f"base_compiledir={cache}/pt"}
    caches["PYTHONPATH"] = str(root / "src")
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen(command, env=os.environ | caches, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            log.seek(0)
            sys.exit(log.read())
    return seconds, usage.ru_maxrss * BYTES_PER_RSS_UNIT / 1e9


def main(scratch):
    for name, command, target in (
        ("Python alone", [sys.executable, "-c", ""], "the baseline"),
        ("coralfit --help", [*CORALFIT, "--help"], "at most 0.5 s"),
    ):
        seconds = statistics.median(measure(command, scratch)[0] for _ in range(9))
        print(f"{name}: {seconds:.2f} s; {target}", flush=True)

    scenarios = ["--set", "projection.scenarios=SSP1-2.6,SSP2-4.5,SSP3-7.0,SSP5-8.5"]
    unpack(RELEASE, scratch)
    for study, state, out, more, target in (
        ("example", "nothing compiled", "first", [], "at most 0.5"),
        ("example", "compiled code cached", "second", [], "at most 0.4"),
        ("lizard-island", "nothing compiled", "lizard", [], "at most 0.6"),
        ("lizard-island", "scenarios changed", "lizard", scenarios, "no target"),
    ):
        times = []
        for label, root in ((RELEASE, scratch), ("now", ROOT)):
            folder = scratch / label / out
            command = [*CORALFIT, "run", study, "--out", folder, *more]
            seconds, gigabytes = measure(command, scratch / label / study, root)
            disk = sum(path.stat().st_size for path in folder.rglob("*")) / 1e6
            times.append(seconds)
            print(f"{study}, {state}, {label}: {seconds:.0f} s, {gigabytes:.2f} GB, {disk:.1f} MB")
        print(f"Ratio of the times: {times[1] / times[0]:.2f}; {target}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
