"""Florida as its manager would run it: with the surveys to 2021, and then with all.

python benchmarks/manager.py [FOLDER]
Neither run has its tests of skill, which change no other number.
"""

import sys
import tempfile
import time

import coralfit


def main(folder):
    for label, keys in (("To 2021", {"cover.keep.Year.max": 2021}), ("All surveys", {})):
        started, keys = time.perf_counter(), keys | {"calibration.validate_skill": False}
        result = coralfit.run("florida-keys", folder, overrides=keys, quiet=True)
        print(f"{label}: {(time.perf_counter() - started) / 60:.1f} min", flush=True)
    seconds = result.record["stages"]["simulations/allocation"]["seconds"]
    print(f"The allocation: {seconds:.0f} s; at most 120 s")
    for name in ("allocation_budgets", "outlook_scores"):
        print(result.tables[name].round(4).to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1] if len(sys.argv) > 1 else scratch)
