"""The heat season that a site's own daily record shows, and the heat of each year's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from coralfit.core.seasons import Season

_NOTABLE_DHW, _BLEACHING_DHW = 2.0, 4.0
_WARMEST_SHARE = 0.2
_STRAY_SHARE = 0.02
_NEARLY_ALL = 0.9
_MONTHS = np.arange(1, 13)
_FURTHEST_TURN, _A_MONTH = pd.Timedelta(days=180), pd.Timedelta(days=31)


def heat_by_month(dhw: pd.Series, stress: pd.Series, sst: pd.Series) -> np.ndarray | None:
    """Return each calendar month's share of the heat, or None if the record cannot tell.

    That is its share of the daily `stress`, or in a record with little, of the warmest days.
    """
    heat = stress
    if not dhw.max() >= _NOTABLE_DHW:
        if sst.dropna().index.month.nunique() < len(_MONTHS):
            return None
        heat = (sst - sst.quantile(1 - _WARMEST_SHARE)).clip(lower=0)
    means = heat.groupby(heat.index.month).mean().reindex(_MONTHS).fillna(0).to_numpy()
    return means / means.sum() if means.any() else None


def peak_month(shares: np.ndarray) -> int:
    """Return the month in the middle of the hottest three."""
    return int(_MONTHS[(np.roll(shares, 1) + 1.5 * shares + np.roll(shares, -1)).argmax()])


def is_usual(shares: np.ndarray, season: Season) -> bool:
    """Return whether the heat peaks where `season` expects it: in its last two hot months."""
    return not season.doubtful and (season.hot[1] - peak_month(shares)) % 12 < 2


def turned(shares: np.ndarray, usual: Season) -> Season:
    """Return twelve months that start far from the heat: the `usual` ones, if they do."""
    after = (_MONTHS[None] - _MONTHS[:, None]) % 12  # by first month, and month of the heat
    # A day's heat stays in DHW for three months, so it needs more room before a turn than after.
    gaps = np.minimum(after, np.maximum(9 - after, 0))
    if shares[gaps[usual.first_month - 1] < 2].sum() < _STRAY_SHARE:
        return usual
    first, peak = int(_MONTHS[(np.exp(-gaps) @ shares).argmin()]), peak_month(shares)
    # A southern summer takes the name of the next year, even if it peaks before New Year.
    year_before = peak < first or (usual.starts_year_before and peak > usual.first_month)
    return Season(first, first, year_before, usual.hot).whole_year


def with_hot_months(shares: np.ndarray, season: Season) -> Season:
    """Return `season` with the months that hold all but the first and last tenth of its heat."""
    months = np.array(season.months)
    so_far = np.cumsum(shares[months - 1])
    if not so_far[-1]:
        return season
    first, last = months[np.searchsorted(so_far / so_far[-1], [1 - _NEARLY_ALL, _NEARLY_ALL])]
    return replace(season, hot=(int(first), int(last)), doubtful=())


def by_season(dhw: pd.Series, season: Season, weeks: int) -> dict[int, pd.Series]:
    """Return the daily DHW of each season that the record reaches. A heatwave lies in only one."""
    years = range(dhw.index[0].year - 1, dhw.index[-1].year + 3)
    turns = {year: _turn(dhw, season.start(year), weeks) for year in years}
    seasons = {}
    for year in years[:-1]:
        days = dhw[(dhw.index >= turns[year]) & (dhw.index < turns[year + 1])]
        if len(season.months) < 12:
            days = dhw[dhw.index.isin(season.days(year))]
        if days.count():
            seasons[year] = days
    return seasons


def _turn(dhw: pd.Series, day: pd.Timestamp, weeks: int) -> pd.Timestamp:
    """Return `day`, or if a heatwave runs across it, the lull that leaves most of it in place."""
    if not dhw.get(day, 0) > 0:
        return day
    lag = 7 * weeks // 2
    least = dhw.rolling(2 * lag + 1, center=True, min_periods=1).min()
    near = slice(day - _FURTHEST_TURN, day + _FURTHEST_TURN)
    lulls = dhw[near].index[(dhw[near] == least[near]) & (dhw[near] <= dhw[near].max() / 2)]
    # DHW lags the heat by half its window.
    return lulls[abs(lulls - day - pd.Timedelta(days=lag)).argmin()] if len(lulls) else day


def heat_ends(seasons: dict[int, pd.Series], usual: Season | None) -> dict[int, pd.Timestamp]:
    """Return the day by which each notable heatwave had nearly reached its height.

    A `usual` season keeps its own date, unless bleaching heat had peaked over a month before it.
    """
    if usual:
        early = {
            y: dhw.idxmax() + _A_MONTH for y, dhw in seasons.items() if dhw.max() >= _BLEACHING_DHW
        }
        return {year: day for year, day in early.items() if day < usual.summer(year)[1]}
    return {
        year: (dhw >= _NEARLY_ALL * dhw.max()).idxmax()
        for year, dhw in seasons.items()
        if dhw.max() >= _NOTABLE_DHW
    }
