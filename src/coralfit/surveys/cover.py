"""Surveys of coral cover."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from coralfit.core.notes import count, listed
from coralfit.core.seasons import Season, month_name
from coralfit.core.taxa import ALL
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
from coralfit.io.questions import Keys
from coralfit.io.request import Part, Request
from coralfit.io.shares import read_shares
from coralfit.io.table import Table
from coralfit.surveys.covariates import read_covariates
from coralfit.surveys.cover_by_taxon import sum_of_columns, sum_of_rows
from coralfit.surveys.cover_exports import export_keys, prepare_export
from coralfit.surveys.cover_of_community import beside_total, find_rows_of_taxa, summing_keys
from coralfit.surveys.names import by_name
from coralfit.surveys.reefs import REEF_ROLES, is_located, places_of, positions, within_regions
from coralfit.surveys.replicates import (
    OF_COVER,
    REPLICATE,
    check_replicates,
    replicate_columns,
    sampling_unit,
    time_columns,
)
from coralfit.surveys.series import BY_YEAR, by_year_role, columns_as_roles, read_series, year_in
from coralfit.surveys.survey_quality import (
    QUALITY_ROLES,
    of_replicates,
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
    "taxon": optional(),
    "image": optional(),
    **QUALITY_ROLES,
    BY_YEAR: by_year_role({"cover", "coral", "hard", "live"}),
}
_SERIES = ["reef", "taxon"]


def read_cover(request: Request[CoverOptions]) -> pd.DataFrame:
    """Return reef, year and cover_fraction. A survey's year is that of the last summer to end.

    A table by group ends with `taxon`. A lone reef's position is among the attributes.
    """

    def implied(header: list[str], several: bool) -> Keys:
        stated = request.options.groups or request.options.columns.keys() & {"cover", "taxon"}
        taxa = () if stated else request.site.taxa
        return export_keys(header, several) or summing_keys(taxa, ROLES["cover"], header)

    frames = request.each(ROLES, _read, list(map(_of_its_groups, request.parts)), implied)
    _spell_alike(request, frames)
    if any(
        p.options.groups and not (p.options.taxa or "cover" in p.options.columns)
        for p in request.parts
    ):
        request.warn("its total is that of the groups alone, since no key lists the other coral")
    surveys = pd.concat(
        frame.assign(survey=f"{n} " + frame.survey.astype("str")) for n, frame in enumerate(frames)
    )
    least = request.options.min_surveys
    visits = (
        surveys.assign(survey=surveys.survey.where(surveys.taxon == ALL)).groupby("reef").survey
    )
    if (few := visits.transform("nunique").to_numpy() < least).any():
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
    surveys = surveys[~surveys.repeats].drop(columns=["survey", "repeats"])
    seasons, place = _averaged(surveys), places_of(surveys)[0]
    if seasons.reef.nunique() < 2:
        seasons = seasons.drop(columns=["latitude", "longitude", "region"], errors="ignore")
    totals = seasons[seasons.taxon == ALL]
    if len(totals) < (rows := int((surveys.taxon == ALL).sum())):
        request.note(f"averaged {count(rows, 'survey')} into {count(len(totals), 'season')}")
    request.outcome = (
        f"{count(len(totals), 'season')} of {count(totals.reef.nunique(), 'reef')}, with a mean "
        f"cover of {totals.cover.mean():.1%}"
    )
    taxa = seasons.pop("taxon")
    seasons = seasons.assign(taxon=taxa) if len(totals) < len(seasons) else seasons
    seasons = seasons.astype({"year": int}).rename(columns={"cover": "cover_fraction"})
    seasons.attrs["first_reef"] = place
    return seasons


def _spell_alike(request: Request, frames: list[pd.DataFrame]) -> None:
    """Give a reef the name that it has in the first of the files."""
    known = dict[str, None]()
    for frame in frames:
        spelt = {new: old for new, old in by_name(frame.reef.unique(), known).items() if new != old}
        if spelt:
            request.note(f"read {listed(spelt)} as {listed(spelt.values())}")
            frame["reef"] = frame.reef.replace(spelt)
        known |= dict.fromkeys(frame.reef.unique())


def _of_its_groups(part: Part[CoverOptions]) -> Part[CoverOptions]:
    """Where only groups are named, the coral is theirs together."""
    options = part.options
    if isinstance(named := options.columns.get("cover"), str) and named.endswith("*"):
        return part.with_keys({"columns": {"cover": [named]}})  # a genus's own column counts too
    taxa = [name for names in options.groups.values() for name in names]
    if not taxa or options.taxa:
        return part
    if options.columns.get("taxon"):
        return part.with_keys({"taxa": taxa})
    return part if "cover" in options.columns else part.with_keys({"columns": {"cover": taxa}})


def _averaged(surveys: pd.DataFrame) -> pd.DataFrame:
    """Return each season's mean. Where a file states no error, its replicates give one."""
    by = ["reef", "year", "taxon"]
    values = surveys.columns.drop([*by, "unit"])
    how = {name: "first" if name == "region" else "mean" for name in values}
    seasons = surveys.groupby(by, as_index=False).agg(how).assign(**of_their_mean(surveys, by))
    if len(samples := surveys[surveys.unit != ""]):
        errors = seasons[by].join(of_replicates(samples, _SERIES), on=[*_SERIES, "year"])
        stated = seasons.reindex(columns=["cover_se", "lasting_share"])
        seasons[list(stated)] = stated.where(stated.cover_se.notna(), errors[list(stated)], axis=0)
    return seasons


def _read(table: Table[CoverOptions]) -> pd.DataFrame:
    """Return every row with its `survey`. All but the first row of a sample are `repeats`.

    The rows stand once for the total, and once more for each group.
    """
    prepare_export(table)
    if table.site.taxa and not table.options.groups:
        find_rows_of_taxa(table)
    sums = dict[str, pd.Series]()
    frame, when = _surveys(table, sums)
    table.omit(frame.index[frame.year.isna()], f"with no {table.header(when) or 'time'}")
    frame, by_taxon = _with_more(table, frame.dropna(subset="year")), table.has("taxon")
    if table.options.taxa and not by_taxon:
        raise table.mistake("the key `taxa` needs their column. Name it with columns.taxon.")
    taxa = table.names("taxon") if by_taxon else _already_summed(table)
    moments = frame[["reef", "year"]].assign(taxon=taxa.loc[frame.index].array)
    replicates, sample = replicate_columns(table, OF_COVER), pd.Series(range(len(frame)))
    check_replicates(table, moments[frame.cover.notna()], replicates, by_reef=True)
    sums = {name: values.loc[frame.index] for name, values in sums.items()}
    if by_taxon:
        for place in replicates:
            table.columns[role := f"replicate {table.headers[place]}"] = [place]
            blank = table.text(role) == ""
            dropped = {"If those rows are of no sample": {"drop": {table.header(role): ""}}}
            table.ask_if_blank(role, blank & ~blank.all(), dropped)
        places = replicates + time_columns(table)
        own = {str(at): table.column_at(at).loc[frame.index].array for at in places}
        sample = frame.assign(**own).groupby(["reef", "year", *own]).ngroup()
        sums = sum_of_rows(table, frame.cover, moments.taxon, sample)
    frame["unit"] = sampling_unit(table, replicates, frame[["reef", "year"]]).array
    frame["survey"] = (frame.year if replicates else sample).array
    frame["repeats"] = sample.duplicated().array
    each = [frame.assign(cover=values.array, taxon=name) for name, values in sums.items()]
    frame = pd.concat(each) if each else frame.assign(taxon=moments.taxon.array)
    rows, frame = frame.index, frame.dropna(subset="cover")
    table.omit(rows.difference(frame.index), f"with no {table.header('cover')[:60] or 'cover'}")
    table.counted = frame.index.to_numpy()
    table.problems.stop_if_any()
    if frame.empty:
        raise table.mistake("has no value of cover. Check the key columns.cover.")
    return frame


def _already_summed(table: Table) -> pd.Series:
    """Return each row's taxon where the table is a tidy one by group, and otherwise ALL."""
    for place in (at for at, name in table.unread().items() if name == "taxon"):
        if (table.column_at(place) == ALL).any():
            table.columns["group"] = [place]
    return table.text("group", ALL)


def _with_more(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Add the reefs' positions and regions, the surveys' quality, and what else they counted."""
    more = dict(positions(table).items()) if is_located(table) else {}
    if table.has("region"):
        more["region"] = table.names("region")
        frame = frame.assign(reef=within_regions(table, frame.reef))
    more |= read_quality(table, frame.cover)
    for name, values in read_covariates(table, [*frame, *more]).items():
        if not pd.api.types.is_numeric_dtype(values) or not frame.index.is_unique:
            table.warn(f"'{name}' was not kept, since it is not one number for each survey")
            continue
        if table.has(name):
            table.refuse(values < 0, name, "is under 0", "Leave it blank if it stands for no data.")
        more[name] = values
    return frame.assign(**{name: values.loc[frame.index].array for name, values in more.items()})


def _surveys(table: Table[CoverOptions], sums: dict[str, pd.Series]) -> tuple[pd.DataFrame, str]:
    """Return reef, year and cover, and the role that gave the year."""
    when = "date" if table.has("date") and not table.options.columns.get("year") else "year"
    table.site = replace(table.site, stated_season=table.options.season or table.site.stated_season)
    seasons, of_header = partial(_seasons, table, when), partial(_season_of_header, table)
    only_beside_cover(table)
    frame = read_series(table, "cover", partial(_fractions, sums), seasons, of_header)
    table.problems.stop_if_any()
    return frame, when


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
    places = places.fillna(places.groupby(reefs).transform("first"))
    if listed_reefs := {place.name: place for place in table.site.places}:
        of_rows = [listed_reefs.get(name, table.site.places[0]) for name in reefs.unique()]
        known = pd.DataFrame(
            [(p.latitude, p.longitude) for p in of_rows], reefs.unique(), list(places)
        )
        places = places.fillna(known.astype(float).loc[reefs].set_axis(places.index))
    places = places.loc[dates.index]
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


def _fractions(
    sums: dict[str, pd.Series], table: Table[CoverOptions], roles: Sequence[str]
) -> dict[str, pd.Series]:
    """Where columns are summed, `sums` is given the total and each group."""
    places, grouped = table.columns.get("cover", []), bool(table.options.groups)
    summed = len(places) > 1 or (grouped and len(places) == 1 and not table.has("taxon"))
    fractions = read_shares(
        table, list(columns_as_roles(table, "cover", places) if summed else roles)
    )
    for role, values in fractions.items():
        remedy = "Correct it, or the key `unit`."
        table.refuse((values < 0) | (values > 1), role, "is not a cover from 0 to 100%", remedy)
    if not summed:
        if table.site.taxa and list(fractions) == ["cover"]:
            sums |= beside_total(table, fractions["cover"])
        return {"cover": sums[ALL]} if sums else fractions
    sums |= sum_of_columns(table, pd.DataFrame(fractions), replicate_columns(table, OF_COVER))
    return {"cover": sums[ALL]}
