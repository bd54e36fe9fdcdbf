"""Whole fits in new processes, beside NumPyro at the same least ESS."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from sampling import CASES, build, plain_keys

PEER = Path(__file__).with_name("numpyro_models.py")
FIT = """
import json, sys, coralfit
model = coralfit.build_model(sys.argv[1], quiet=True, **json.loads(sys.argv[2]))
print(model.sample(quiet=True).diagnostics.ess_bulk)
"""


def timed(cache, *arguments):
    """Return a command's seconds, and the ESS that it prints."""
    started, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, float(done.stdout)


def main(scratch):
    for case in ("survival", "pooled_survival", "growth", "heritability"):
        np.savez(data := scratch / f"{case}.npz", **build(case).data)
        ours = (scratch / case, "-c", FIT, CASES[case][0], json.dumps(plain_keys(case)))
        (first, ess), (again, _) = timed(*ours), timed(*ours)
        at_first, its_ess = timed(scratch, PEER, case, data, 1000)
        peer, its_ess = timed(scratch, PEER, case, data, draws := round(1000 * ess / its_ess))
        print(
            f"{case}: {first:.1f} s, and then {again:.1f} s, for an ESS of {ess:.0f}. NumPyro: "
            f"{peer:.1f} s for {its_ess:.0f} from 4 × {draws} draws ({at_first:.1f} s for 1000). "
            f"Ratios {first / peer:.2f} (at most 1.5) and {again / peer:.2f} (at most 0.7)",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
