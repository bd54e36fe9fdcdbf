"""Bias and coverage of the simulator's heritability, on literatures from breeding designs.

python benchmarks/heritability_coverage.py [LITERATURES]
"""

import sys
from pathlib import Path
from unittest import mock

import pandas as pd

from coralfit.core.seeds import generator

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from bred_literatures import DESIGNS, bred_literature, recovery

CASES = {
    "Clones": {"designs": ["clones"], "median": 0.3},
    "Full sibs": {"designs": ["full sibs"], "median": 0.3},
    "Half sibs": {"designs": ["half sibs"], "median": 0.3},
    "Half sibs, not held from 0 to 1": {"designs": ["half sibs"], "median": 0.3, "bounded": False},
    "All three, h² near 0.12": {"designs": list(DESIGNS), "median": 0.12},
    "All three, h² near 0.6": {"designs": list(DESIGNS), "median": 0.6},
    "All three, 8 studies": {"designs": list(DESIGNS), "median": 0.3, "studies": 8},
    "All three, twice the spread": {"designs": list(DESIGNS), "median": 0.3, "spread": (1.2, 0.8)},
}


def scored(case, tables, **keys):
    rng = generator(1, "heritability draws")
    truth = {name: case[name] for name in ("median", "spread") if name in case}
    mean = pd.DataFrame(recovery(rng, table, **truth, **keys) for table in tables).mean()
    return f"{mean.bias:+.3f}, {mean.covers_population:.0%}, {mean.covers_mean:.0%}"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    print("Each cell is the bias, and the coverage of a new population and of the mean.")
    print("| Literature | Default | h² with the SEs as reported | Log scale |")
    for name, case in CASES.items():
        rng = generator(1, f"heritability {name}")
        tables = [bred_literature(rng, **case) for _ in range(count)]
        with mock.patch(
            "coralfit.vital_rates.meta_analysis.problem.at_trait_means", lambda rows: rows.se_y
        ):
            as_reported = scored(case, tables)
        log = scored(case, tables, scale="log") if case.get("bounded", True) else "no value"
        print(f"| {name} | {scored(case, tables)} | {as_reported} | {log} |", flush=True)
