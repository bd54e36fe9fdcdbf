"""The daily model beside a stiff SciPy solver, timed in one run. See docs/performance.md."""

import statistics
import sys
import time
from pathlib import Path

import numpy as np

import coralfit
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.adaptation import days_of
from coralfit.drivers.daily.parameters import USUAL

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from stiff_model import stiff_run

LATITUDE, RANGE, ROUNDS = -16.1, {"t_low": 21.0, "t_high": 30.5}, 5


def timed(work, times=1):
    started = time.perf_counter()
    for _ in range(times):
        answer = work()
    return (time.perf_counter() - started) / times, answer


def main():
    sst = coralfit.read_table("sst", "data:crw-station", quiet=True).set_index("date").sst_c
    sst = sst["1985":"2024"].asfreq("D").interpolate()
    ends = np.flatnonzero(sst.index.is_year_end) + 1

    def ours():
        return daily.run(days_of(sst, LATITUDE), daily.constants(USUAL | RANGE), ends)[0]

    ours()
    rounds = [
        (timed(ours, 50), timed(lambda: stiff_run(sst, LATITUDE, **RANGE, rtol=1e-4)))
        for _ in range(ROUNDS)
    ]
    fast, slow = (statistics.median(one[side][0] for one in rounds) for side in (0, 1))
    (_, found), (_, expected) = rounds[-1]
    gap = np.abs(daily.output(found, "live_cover") - expected[ends - 1, :4].sum(axis=1)).max()
    print(f"{len(sst):,} days: {1000 * fast:.2f} ms; at most 2 ms")
    print(f"LSODA: {slow:.1f} s, which is {slow / fast:,.0f} times as long; at least 200")
    print(f"largest difference in live cover: {gap:.1g}")
    public = timed(lambda: coralfit.simulate_physiology(sst, LATITUDE, **RANGE), 10)[0]
    print(f"through simulate_physiology, with its checks and labels: {1000 * public:.0f} ms")


if __name__ == "__main__":
    main()
