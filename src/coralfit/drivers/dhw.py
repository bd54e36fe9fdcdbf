"""Degree heating weeks (DHW) from daily sea temperature, as NOAA Coral Reef Watch defines them.

Every Series here has one entry for each calendar day, and NaN where nothing is known.
"""

from typing import Any

import numpy as np
import pandas as pd

NOAA_WEEKS = 12
_LEAST_HOTSPOT = 1.0
_DAYS_FOR_A_MONTHLY_MEAN = 20


def hotspots(sst: Any, mmm: float) -> Any:
    return (sst - mmm).round(6)  # or 29.7 − 28.7 would fall just short of 1


def is_stress(hotspot: Any) -> Any:
    return hotspot >= _LEAST_HOTSPOT


def summed(hotspot: np.ndarray, weeks: int) -> np.ndarray:
    """Return each day's DHW from its known days. Days are the first axis."""
    so_far, days = np.where(is_stress(hotspot), hotspot, 0).cumsum(axis=0), 7 * weeks
    so_far[days:] -= so_far[:-days].copy()
    return np.asarray((so_far / 7).round(9))


def accumulate(hotspot: pd.Series, weeks: int = NOAA_WEEKS, whole: bool = True) -> pd.Series:
    """Return each day's DHW. With `whole`, it is NaN unless every day of its window is known."""
    known = hotspot.rolling(7 * weeks, min_periods=0).count() >= (7 * weeks if whole else 1)
    return pd.Series(summed(hotspot.to_numpy(float), weeks), hotspot.index).where(known)


def maximum_monthly_mean(sst: pd.Series) -> float:
    """Return the mean of the warmest calendar month, or NaN if some month is never recorded."""
    months = sst.resample("MS").agg(["mean", "count"])
    means = months["mean"][months["count"] >= _DAYS_FOR_A_MONTHLY_MEAN]
    climatology = means.groupby(means.index.month).mean()
    return float(climatology.max()) if len(climatology) == 12 else np.nan


def gaps(values: pd.Series) -> pd.DataFrame:
    """Return the first day, last day and length of each run of unknown days."""
    edges = np.flatnonzero(np.diff(values.isna().to_numpy(int), prepend=0, append=0))
    starts, ends = edges[::2], edges[1::2]
    return pd.DataFrame(
        {"first": values.index[starts], "last": values.index[ends - 1], "days": ends - starts}
    )


def fill_short_gaps(values: pd.Series, longest: int) -> pd.Series:
    unknown = values.isna()
    run_length = unknown.groupby((~unknown).cumsum()).transform("sum")
    return values.interpolate(limit_area="inside").mask(unknown & (run_length > longest))
