"""The range of temperatures that a site's corals are adapted to, from its past SST."""

from collections.abc import Mapping
from typing import get_args

import numpy as np
import pandas as pd

from coralfit.core.threads import in_threads
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.responses import Method, light

METHODS: tuple[str, ...] = get_args(Method)
MARGIN = 1.25
"""°C from the maximum monthly mean to t_high. It is assumed, and was chosen on one reef."""
STATION = (
    f"is a virtual station's record, which follows its region's hottest water, so the default "
    f"t_high (the maximum monthly mean + {MARGIN} °C) would bleach it far too often"
)
_PERCENTILES, _SDS = (0.1, 99.9), 2.45
_TENTHS_BEYOND = (20, 50)
NARROWEST = 1.0


def adapted_range(
    sst: pd.Series,
    latitude: float,
    method: str,
    p: Mapping[str, float],
    mmm: float = np.nan,
    threads: int | None = None,
) -> tuple[float, float]:
    """`sst` has every day. Only "optimised" reads `p`, and only "mmm" reads `mmm`."""
    if method in ("mmm", "percentiles"):
        low, high = np.percentile(sst, _PERCENTILES)
        return float(low), mmm + MARGIN if method == "mmm" else float(high)
    if method == "climatology":
        months = sst.groupby(sst.index.month).agg(["mean", "std"]).sort_values("mean")
        coldest, warmest = months.iloc[0], months.iloc[-1]
        return coldest["mean"] - _SDS * coldest["std"], warmest["mean"] + _SDS * warmest["std"]

    # Each hot spell puts a kink in the total, so every tenth of a degree is tried.
    coldest, cool, warm, hottest = np.rint(10 * np.percentile(sst, [0, 5, 80, 100]))
    lows = np.arange(coldest - _TENTHS_BEYOND[0], cool + 1) / 10
    highs = np.arange(warm, hottest + _TENTHS_BEYOND[1] + 1) / 10

    def of_low(low: float) -> np.ndarray:
        tops = np.maximum(highs, low + NARROWEST)
        outputs = over_record(sst, latitude, {**p, "t_low": low, "t_high": tops})
        return daily.output(outputs, "calcification")

    totals = np.array(list(in_threads(of_low, lows, threads)))
    row, column = np.unravel_index(totals.argmax(), totals.shape)
    return float(lows[row]), float(max(highs[column], lows[row] + NARROWEST))


def days_of(sst: pd.Series, latitude: float, aragonite: np.ndarray | float = 1.0) -> daily.Days:
    sunlight = light(latitude, sst.index.day_of_year.to_numpy())
    return daily.Days(sst.to_numpy(float), sunlight, aragonite + 0 * sunlight)


def over_record(sst: pd.Series, latitude: float, p: Mapping[str, np.ndarray | float]) -> np.ndarray:
    """Return each run's outputs over all the days as one period, at γ = 1."""
    return daily.run(days_of(sst, latitude), daily.constants(p), np.array([len(sst)]))[:, 0]
