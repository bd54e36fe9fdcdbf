"""When the heat of each season on record fell."""

import numpy as np
import pandas as pd

from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study, site_of
from coralfit.drivers.daily_heat import DailyHeat
from coralfit.io.options import Site
from coralfit.surveys.reefs import plain_name

_FIRST_CALENDAR_YEAR = 1000
"""Smaller years count from the start of a study."""


def heat_dates(study: Study, inputs: Inputs) -> pd.DataFrame:
    """Return the record's year, dhw and any reef, with `first` and `last` as decimal years.

    The heat that made a year's DHW fell between those two. They come from the daily record, or
    else are the season's usual hot months. They are NaN where those are not known.
    """
    record, site = inputs.tables["dhw"].drop(columns="other_survival"), site_of(study)
    heatwaves = {}
    if inputs.days is not None and (section := study.sst or study.dhw):
        heatwaves = DailyHeat("dhw", inputs.days, section, site).heatwaves(study.latitude)
    by_name = {plain_name(place.name or ""): place for place in inputs.places}
    names = record.get("reef", pd.Series("", record.index))
    dates = np.full((len(record), 2), np.nan)
    for name, rows in names.groupby(names).indices.items():
        place = by_name.get(plain_name(name), Site())
        season = inputs.season or site.season(place.latitude, place.longitude)
        for row, year in zip(rows, record.year.iloc[rows].tolist(), strict=True):
            if year in heatwaves:
                first, last = heatwaves[year]
                dates[row] = _decimal(first), _decimal(last + pd.Timedelta(days=1))
            elif season and not season.doubtful and year > _FIRST_CALENDAR_YEAR:
                dates[row] = tuple(map(_decimal, season.summer(year)))
    return record.assign(first=dates[:, 0], last=dates[:, 1])


def _decimal(day: pd.Timestamp) -> float:
    return float(day.year + (day.day_of_year - 1) / (365 + day.is_leap_year))
