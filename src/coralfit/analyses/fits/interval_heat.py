"""The heat that each interval of a colony survey met, from the study's own record.

The simulator kills by heat itself. So deaths by heat must not stay in background survival too.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import scipy

from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study, site_of
from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.notes import Note, count, spans
from coralfit.inference.groups import spelt
from coralfit.io.options import Site
from coralfit.surveys.names import plain_name
from coralfit.vital_rates.heat_curve import MILD_DHW

_SOURCE = "survival model"
_SURE = 0.05
_FIRST_CALENDAR_YEAR = 1000
"""Smaller years count from the start of a study."""


def with_heat(colonies: pd.DataFrame, record: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return the colonies with a column `heat_dhw`, if an interval met a bleaching.

    `record` is a table of `heat_dates`.
    """
    fated = colonies[colonies.survived.notna()]
    if fated.empty:
        return colonies
    if fated.start.isna().all():
        if (record.dhw >= MILD_DHW).any():
            text = (
                "cannot tell whether its colonies met the heat of the record, since they have no "
                "dates. If they did, those deaths count twice. Name their year with columns.year."
            )
            notes.append(Note(_SOURCE, text, warning=True))
        return colonies
    met = _heat_met(fated, record, notes)
    dhw = met.dhw
    if met.unknown.any():
        _check_unknown(fated[dhw < MILD_DHW], met.unknown[dhw < MILD_DHW], notes)
    if not (dhw >= MILD_DHW).any():
        return colonies
    hottest = dhw.groupby(np.floor(fated.start)).max()
    each = (f"{value:.1f} from {year:.0f}" for year, value in hottest[hottest >= MILD_DHW].items())
    text = (
        "fits heat too, so that deaths by bleaching count once. The study's record gives these "
        f"°C-weeks to the intervals: {', '.join(each)}. If the colonies are from another reef, set "
        "survival.heat to their own DHW, or to false."
    )
    notes.append(Note(_SOURCE, text))
    return colonies.assign(heat_dhw=dhw)


def check_saved_fits(fits: Iterable[Fit], record: pd.DataFrame, notes: list[Note]) -> None:
    """Refuse any of these survival fits that holds the deaths of a bleaching in this record."""
    dated = record.fillna({"last": record.year + 0.5})
    for fit in fits:
        if fit.details["settings"].get("heat"):
            continue
        rows = fit.data
        if rows.start.isna().all() or not (hot := _heat_met(rows, dated, []).dhw >= MILD_DHW).any():
            continue
        text = (
            f"the saved survival fit has no term for heat, and its intervals from "
            f"{spans(rows.year[hot])} span a bleaching in this study's record. Those deaths would "
            "count twice, so give the study [colonies] in place of that fit. If the colonies are "
            "from another reef, set survival.heat = false."
        )
        if _died_more(rows, hot):
            raise InputError(f"fits: {text}")
        notes.append(Note("fits", text, warning=True))


def _died_more(rows: pd.DataFrame, marked: pd.Series) -> bool:
    """Return whether these rows' yearly survival is under two thirds of the others', for sure."""
    if marked.all() or not marked.any():
        return False
    suspect, others = rows[marked], rows[~marked]
    yearly = others.survived.mean() ** (1 / others.years.mean())
    expected = (2 / 3 * yearly) ** suspect.years.mean()
    return bool(scipy.stats.binom.cdf(suspect.survived.sum(), len(suspect), expected) < _SURE)


def _check_unknown(rows: pd.DataFrame, unknown: pd.Series, notes: list[Note]) -> None:
    """Ask about a year of many deaths that the record does not reach, and warn of any other."""
    starts = np.floor(rows.start)
    for year in starts[unknown].dropna().unique():
        if _died_more(rows, unknown & (starts == year)):
            raise InputError(
                f"colonies: far more died in the intervals from {year:.0f} than in the others, and "
                "the record of heat does not reach them. If that was a bleaching, extend the "
                f"record or set skip_years = [{year:.0f}], so that those deaths count once. If it "
                "was ordinary mortality, set survival.heat = false."
            )
    if unknown.any():
        text = (
            f"assumes no heat in the {count(int(unknown.sum()), 'interval')} that the record of "
            "heat does not reach. If there was any, extend the record to cover the survey."
        )
        notes.append(Note(_SOURCE, text, warning=True))


def _heat_met(rows: pd.DataFrame, record: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return each interval's highest `dhw`, and whether it spans a summer that is `unknown`."""
    starts, ends = rows.start.to_numpy(), (rows.start + rows.years).to_numpy()
    by_year = _by_site(rows, record, notes)
    years = np.arange(int(np.nanmin(starts)) - 1, int(np.nanmax(ends)) + 2)

    def within(dates: Iterable[float]) -> pd.DataFrame:
        dhw, unknown = np.zeros(len(rows)), np.isnan(starts)
        for year, date in zip(years.tolist(), dates, strict=True):
            spanned = (starts < date) & (date <= ends)
            dhw = np.where(spanned, np.maximum(dhw, by_year.get(year, 0)), dhw)
            unknown |= spanned & (year not in by_year)
        return pd.DataFrame({"dhw": dhw, "unknown": unknown}, rows.index)

    if (rows.start.dropna() % 1 == 0).all():
        return _of_whole_years(rows, within(years), within(years + 0.5), notes)
    # Deaths come as the heat ends, so a census in its midst has not yet seen most of them.
    offsets = (record["last"] - record.year).groupby(record.year).median().dropna()
    hot = [year for year in years[1:-1] if np.max(by_year.get(year, 0)) >= MILD_DHW]
    if undated := [year for year in hot if year not in offsets.index]:
        raise InputError(
            f"colonies: the survey may span the heat of {spans(undated)}, and nothing says in "
            "which months that fell. Give the first and last hot month as the key dhw.season, "
            "such as season = [3, 5]. If the colonies did not meet it, set survival.heat = false."
        )
    return within(years + offsets.reindex(years).fillna(offsets.median() if len(offsets) else 0.5))


def _by_site(rows: pd.DataFrame, record: pd.DataFrame, notes: list[Note]) -> dict[int, np.ndarray]:
    """Return each year's DHW: dhw value, or that of each row's column reef."""
    table = record.assign(reef=record.get("reef", "")).pivot_table("dhw", "year", "reef")
    table = table.reindex(np.unique(record.year)).fillna(0)
    mean, column = table.mean(axis=1), pd.Series(-1, rows.index)
    if table.shape[1] > 1:
        places = {spelt(reef): place for place, reef in enumerate(table.columns)}
        sites = rows.get("site", pd.Series("", rows.index))
        column = sites.map({site: places.get(spelt(site), -1) for site in sites.unique()})
        if (column < 0).any() and (mean >= MILD_DHW).any():
            text = "takes the mean heat of the study's reefs, for colonies whose site names none"
            notes.append(Note(_SOURCE, text, warning=True))
    values = np.column_stack([table, mean])
    return {int(year): dhw[column] for year, dhw in zip(table.index, values, strict=True)}


def _of_whole_years(
    rows: pd.DataFrame, after: pd.DataFrame, before: pd.DataFrame, notes: list[Note]
) -> pd.DataFrame:
    """Choose between censuses that came after their year's heat, and ones that came before it.

    The deaths show which, and where there are none to show it the choice matters little.
    """
    if max(after.dhw.max(), before.dhw.max()) < MILD_DHW:
        return after
    died = (1 - rows.survived) - (1 - rows.survived).mean()
    follows = [died @ one / (one.std(ddof=0) or 1) for one in (after.dhw, before.dhw)]
    early = follows[1] > max(follows[0], 0)
    text = (
        f"takes each census to have come {'before' if early else 'after'} its year's heat, since "
        "the survey gives only years, and the deaths agree best with that. Dates would settle it."
    )
    notes.append(Note(_SOURCE, text))
    return before if early else after


def heat_dates(study: Study, inputs: Inputs) -> pd.DataFrame:
    """Return the record's year, dhw and any reef, with `first` and `last` as decimal years.

    The heat that made a year's DHW fell between those two. They come from the daily record, or
    else are the season's usual hot months. They are NaN where those are not known.
    """
    record, site = inputs.tables["dhw"].drop(columns="other_survival"), site_of(study)
    by_name = {plain_name(place.name or ""): place for place in inputs.places}
    names = record.get("reef", pd.Series("", record.index))
    dates = np.full((len(record), 2), np.nan)
    for name, rows in names.groupby(names).indices.items():
        place = by_name.get(plain_name(name), Site())
        heatwaves = inputs.daily.of(name).heatwaves() if inputs.daily else {}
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
