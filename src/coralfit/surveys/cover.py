"""Surveys of coral cover."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from coralfit.core.notes import count, listed
from coralfit.core.seasons import Season, month_name
from coralfit.io.dates import (
    CALENDAR_ROLES,
    MONTHS,
    calendar_dates,
    clear_date,
    holds_dates,
    new_years_days,
    read_dates,
    read_years,
)
from coralfit.io.headers import Header, Role, optional
from coralfit.io.options import CoverOptions, Site
from coralfit.io.request import Request
from coralfit.io.shares import read_shares
from coralfit.io.table import Table
from coralfit.surveys.covariates import read_covariates
from coralfit.surveys.reefs import REEF_ROLES, is_located, positions
from coralfit.surveys.replicates import REPLICATE, check_replicates
from coralfit.surveys.series import BY_YEAR, by_year_role, columns_as_roles, read_series, year_in
from coralfit.surveys.survey_quality import (
    QUALITY_ROLES,
    of_their_mean,
    only_beside_cover,
    read_quality,
)

_COVER = (
    "cover coral_cover hard_coral hard_coral_cover live_coral live_coral_cover mean_live_coral "
    "mean_cover total_cover coral"
)
ROLES = {
    **REEF_ROLES,
    "date": Role(("date", "sample_date", "survey_date"), required="time"),
    "year": Role(("year", "yr", "survey_year"), required="time"),
    **CALENDAR_ROLES,
    "region": optional("region", "sector"),
    "cover": Role(tuple(_COVER.split()), required=False, has_unit=True, several=True),
    "replicate": REPLICATE,
    **QUALITY_ROLES,
    BY_YEAR: by_year_role({"cover", "coral", "hard", "live"}),
}
_REPLICATES = "replicate rep transect quadrat quad image photo frame tow station plot sample"


def read_cover(request: Request[CoverOptions]) -> pd.DataFrame:
    """Return reef, year and cover_fraction. A survey's year is that of the last summer to end."""
    frames = request.each(ROLES, lambda table: _with_more(table, _surveys(table)))
    surveys = pd.concat(frames)
    least = request.options.min_surveys
    if (few := surveys.groupby("reef").cover.transform("size").to_numpy() < least).any():
        if few.all():
            raise request.mistake(f"no reef has {least} surveys. Lower the key `min_surveys`.")
        names = surveys.reef[few].unique()
        request.note(
            f"left out {count(len(names), 'reef')} with under {least} surveys: {listed(names)}"
        )
        for table, frame in zip(request.tables, frames, strict=True):
            table.counted = frame.index[~frame.reef.isin(names)].to_numpy()
            table.omit(frame.index, "by min_surveys")
        surveys = surveys[~few]
    if surveys.reef.nunique() < 2:
        surveys = surveys.drop(columns=["latitude", "longitude", "region"], errors="ignore")
    how = {name: "first" if name == "region" else "mean" for name in surveys.columns[2:]}
    seasons = surveys.groupby(["reef", "year"], as_index=False).agg(how)
    seasons = seasons.assign(**of_their_mean(surveys, ["reef", "year"]))
    if len(seasons) < len(surveys):
        request.note(
            f"averaged {count(len(surveys), 'survey')} into {count(len(seasons), 'season')}"
        )
    request.outcome = (
        f"{count(len(seasons), 'season')} of {count(seasons.reef.nunique(), 'reef')}, with a mean "
        f"cover of {seasons.cover.mean():.1%}"
    )
    return seasons.astype({"year": int}).rename(columns={"cover": "cover_fraction"})


def _with_more(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Add the reefs' positions and regions, the surveys' quality, and what else they counted."""
    more = dict(positions(table).items()) if is_located(table) else {}
    if table.has("region"):
        more["region"] = regions = table.names("region")
        if regions[regions != ""].groupby(table.names("reef")).nunique().max() > 1:
            table.note("names recur in different regions, so each is joined to its region")
            joined = regions.loc[frame.index].array + "/" + frame.reef
            frame = frame.assign(reef=joined.str.strip("/"))
    more |= read_quality(table, frame.cover)
    for name, values in read_covariates(table, [*frame, *more]).items():
        if not pd.api.types.is_numeric_dtype(values) or not frame.index.is_unique:
            table.warn(f"'{name}' was not kept, since it is not one number for each survey")
            continue
        if table.has(name):
            table.refuse(values < 0, name, "is under 0", "Leave it blank if it stands for no data.")
        more[name] = values
    check_replicates(table, frame[["reef", "year"]], _REPLICATES, by_reef=True)
    return frame.assign(**{name: values.loc[frame.index].array for name, values in more.items()})


def _surveys(table: Table[CoverOptions]) -> pd.DataFrame:
    when = "date" if table.has("date") and "year" not in table.options.columns else "year"
    table.site = replace(table.site, stated_season=table.options.season or table.site.stated_season)
    seasons, of_header = partial(_seasons, table, when), partial(_season_of_header, table)
    only_beside_cover(table)
    frame = read_series(table, "cover", _fractions, seasons, of_header)
    table.problems.stop_if_any()
    table.counted = frame.dropna().index.to_numpy()
    table.omit(frame.index[frame.year.isna()], f"with no {table.header(when) or 'time'}")
    table.omit(frame.index, f"with no {table.header('cover') or 'cover'}")
    if frame.dropna().empty:
        raise table.mistake("has no value of cover. Check the key columns.cover.")
    return frame.dropna()


def _seasons(table: Table, role: str) -> pd.Series:
    if holds_dates(table, role):
        (dates,) = read_dates(table, role)
    elif role == "year" and table.has("month"):
        dates = calendar_dates(table, role)
    elif not ((years := read_years(table, role, whole=False)) % 1).any():
        return years
    elif table.site.season() or table.has("latitude"):
        dates = new_years_days(years // 1) + pd.to_timedelta(years % 1 * 365 // 1, unit="D")
    else:
        text = "each decimal year is assumed to follow the summer of its own calendar year"
        table.warn(f"{text}. Set the study's key `latitude` to have that worked out.")
        return years // 1
    return _summers(table, dates)


def _season_of_header(table: Table, header: Header) -> float | None:
    year = year_in(header)
    parts = [word for word in header.words if word.isdigit() or word in MONTHS]
    is_season = year is not None and len(parts) == 2 and parts[0] == str(year - 1)
    if len(parts) < 2 or is_season:
        return year
    if not (date := clear_date("-".join(parts), table.options.date_order)):
        raise table.mistake(
            f"the header '{header.text}' is not clearly a date. Set the key `date_order`, or write "
            "it as 2016-03-31."
        )
    years = _summers(table, pd.Series(pd.Timestamp(date), table.rows)).unique()
    if len(years) > 1:
        raise table.mistake(
            f"at its reefs, the date '{header.text}' follows the summers of different years. Give "
            "it a row for each survey, or choose reefs with the key `keep`."
        )
    return float(years[0])


def _summers(table: Table, dates: pd.Series) -> pd.Series:
    """Return the year of the last summer to end before each survey."""
    years, told = pd.Series(float("nan"), dates.index), []
    dates = dates.dropna()
    # A reef's position is often written only once.
    reefs, places = table.names("reef"), positions(table)
    places = places.fillna(places.groupby(reefs).transform("first")).loc[dates.index]
    for place, surveyed in dates.groupby([places.latitude, places.longitude], dropna=False):
        season = table.site.season(*(None if pd.isna(degrees) else degrees for degrees in place))
        if season is None:
            raise table.mistake(
                "which summer a date follows depends on the hemisphere. Set the study's key "
                "`latitude`, or give the first and last hot month as the key `season`."
            )
        if len(doubtful := surveyed[surveyed.dt.month.isin(season.doubtful)]):
            raise table.mistake(_either_way(doubtful.iloc[0], table.site))
        years[surveyed.index] = season.of_surveys(surveyed)
        told.append(_rule(season))
    for text in dict.fromkeys(told):
        table.note(text)
    return years


def _rule(season: Season) -> str:
    month = month_name(season.hot[1] % 12 + 1)
    text = f"a survey follows its summer from {month} on, and until then belongs to the one before"
    return text + "; in a hot year, the daily record gives the day" * bool(season.heat_ends)


def _either_way(day: pd.Timestamp, site: Site) -> str:
    cause = "the hemisphere does not tell which months are hot at this place"
    if site.stated_season:
        cause = "the key `season` spans too many months to tell which are hot"
    return (
        f"the survey of {day:%Y-%m-%d} could be either before or after that year's heat, since "
        f"{cause}. Give the first and last hot month as the key `season` of [cover], such as "
        "season = [3, 5], or give the study a daily record of heat under [sst]."
    )


def _fractions(table: Table, roles: Sequence[str]) -> dict[str, pd.Series]:
    summed = len(places := table.columns.get("cover", [])) > 1
    fractions = read_shares(
        table, list(columns_as_roles(table, "cover", places) if summed else roles)
    )
    for role, values in fractions.items():
        remedy = "Correct it, or the key `unit`."
        table.refuse((values < 0) | (values > 1), role, "is not a cover from 0 to 100%", remedy)
    return {"cover": _sum(table, pd.DataFrame(fractions))} if summed else fractions


def _sum(table: Table[CoverOptions], parts: pd.DataFrame) -> pd.Series:
    gaps, blank = parts.isna() & parts.notna().any(axis=1).to_numpy()[:, None], table.options.blank
    answers = {"If there was none": {"blank": "zero"}}
    answers["If it was not counted, so that the row has no total"] = {"blank": "not surveyed"}
    for role in () if blank else parts:
        table.refuse(gaps[role], role, "is no number to add", "What does it mean?", answers)
    total = parts.sum(axis=1, min_count=1 if blank == "zero" else parts.shape[1])
    table.refuse(total > 1.005, "cover", "add up to more than the whole bottom")
    return total.clip(upper=1)
