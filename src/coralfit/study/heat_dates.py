"""When the heat of each season on record fell."""

import numpy as np
import pandas as pd

from coralfit.read.options import Site
from coralfit.read.reefs import plain_name
from coralfit.study.heat import DailyHeat
from coralfit.study.inputs import Inputs
from coralfit.study.keys import Study
from coralfit.study.monitoring import places_of, sites_of
from coralfit.study.sections import site_of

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
    places = (
        sites_of(inputs.reefs.places) if inputs.reefs else places_of(inputs.tables.get("cover"))
    )
    by_name = {plain_name(place.name or ""): place for place in places}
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
