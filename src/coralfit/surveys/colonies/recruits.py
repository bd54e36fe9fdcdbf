"""The tidy table of recruits, from a colony survey, a list of recruits or counts by plot."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, listed
from coralfit.core.size import AREA
from coralfit.io.fields import FATES, SIZES, TIMES
from coralfit.io.headers import Header, Role, optional, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.options import SurveyOptions
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.colonies import columns
from coralfit.surveys.colonies.doubts import doubt_recruits
from coralfit.surveys.colonies.fates import Observer
from coralfit.surveys.colonies.filtered import with_other_species
from coralfit.surveys.colonies.layouts import Sheet, read_sheet
from coralfit.surveys.colonies.parents import parent_areas
from coralfit.surveys.colonies.records import covariates_in, read_records
from coralfit.surveys.colonies.survey import assemble
from coralfit.surveys.colonies.when import Clock
from coralfit.surveys.covariates import stacked
from coralfit.surveys.series import year_in
from coralfit.surveys.size_columns import free_fields, size_roles
from coralfit.surveys.sizes import RECRUIT_M2, ground_areas, single_areas

_COUNTS = ("recruits", "n_recruits", "recruit_count", "number_of_recruits", "count", "n", "number")


def _is_a_years_count(header: Header) -> bool:
    return len(header.words) == 2 and header.words[0] == "recruits" and bool(year_in(header))


_COUNT_ROLE = Role(_COUNTS, required="size", test=_is_a_years_count, several=True)
_PARENT_ROLE = optional("parent_area", "adult_area", "parents_area", has_unit=True)
ROLES = {"recruits": _COUNT_ROLE, "parent_area": _PARENT_ROLE} | columns.ROLES
COLUMNS = ["plot", "start", "years", "plot_area_m2", "recruits", AREA, "colony"]


def read_recruits(request: Request) -> pd.DataFrame:
    """Return a row for each recruit or count, and one of 0 for each search that found none."""
    readings = request.each(ROLES, lambda table: _read(table, request))
    frames = [reading for reading in readings if isinstance(reading, pd.DataFrame)]
    if sheets := [reading for reading in readings if isinstance(reading, Sheet)]:
        frames.append(from_survey(request, sheets))
    tidy = stacked(frames).astype({"recruits": int})
    if (unknown := tidy.plot_area_m2.isna()).any():
        plots = [plot for plot in tidy["plot"][unknown].unique() if plot]
        request.note(
            f"no surveyed area is known{f' for {listed(plots)}' if plots else ''}, so the counts "
            "give no density. Set the key `plot_area_m2`, or name columns.plot_area.",
            warning=True,
        )
    searches = len(tidy.drop_duplicates(["site", "plot", "start"]))
    request.note(
        f"{count(tidy.recruits.sum(), 'recruit')} in {count(searches, 'search', 'searches')}"
    )
    blank = [name for name in ("species", "site") if (tidy[name] == "").all()]
    return tidy[COLUMNS].join(tidy.drop(columns=[*COLUMNS, *blank]))


def _read(table: Table, request: Request) -> Sheet | pd.DataFrame:
    if is_survey(table, request):
        return read_sheet(table, request.several, True)
    return _tidy(_from_list(table, cast(SurveyOptions, table.options)))


def _tidy(rows: pd.DataFrame) -> pd.DataFrame:
    tidy = rows[[*COLUMNS, "species", "site", "parent_area_m2"]]
    return tidy.assign(**{n: v for n, v in covariates_in(rows).items() if n not in tidy})


def is_survey(table: Table, request: Request) -> bool:
    options = cast(SurveyOptions, table.options)
    fields = free_fields(table).values()
    years = any(not field.quantity for field in fields)
    by_plot = not table.has("colony") and any(table.has(r) for r in ("plot", "transect", "site"))
    if years and by_plot and not (options.unit or options.layout or table.has("recruits")):
        raise table.mistake(
            "the columns headed by years could be counts of recruits or sizes of colonies. For "
            "counts, list them in the key columns.recruits. For sizes, set `unit`."
        )
    named = {role for role, names in options.columns.items() if names}
    censuses = {f.when for f in fields if f.quantity in ("", *SIZES)}
    staged = len(censuses) > 1 or any(
        role.startswith("next_") or (role in SIZES and len(table.columns[role]) > 1)
        for role in named
    )
    fated = bool(named & set(FATES)) or any(f.quantity in FATES for f in fields)
    timed = bool(named & set(TIMES)) or any(f.quantity in TIMES for f in fields)
    recurring = table.has("colony") and (
        request.several if not timed else table.text("colony").duplicated().mean() > 0.1
    )
    followed = options.layout != "sizes" if options.layout else staged or fated or recurring
    return followed and not table.has("recruits")


def from_survey(request: Request, sheets: list[Sheet]) -> pd.DataFrame:
    survey = assemble(request, sheets)
    if survey.visits.empty:
        raise InputError(
            f"{request.label}: no plot has two censuses, so no recruit can be told from other "
            'colonies. If every row is a recruit, set layout = "sizes".'
        )
    doubt_recruits(survey, counting=True)
    if survey.size_name != AREA:
        request.note("the size is not an area, so recruits are counted without their sizes")
    frame, visits, recruits = survey.records.frame, survey.visits, survey.recruits
    areas = frame.groupby("where").plot_area_m2.median()
    arrivals = recruits.assign(species=frame.species.take(recruits.record).array, recruits=1)
    parents = parent_areas(survey)
    which = arrivals.merge(parents, "outer", ["visit", "species"], suffixes=("", "_of_parent"))
    which["record"] = which.record.fillna(which.record_of_parent)
    empty = visits.index.difference(which.visit)
    none = pd.DataFrame({"record": visits.record[empty], "visit": empty, "species": ""})
    which = pd.concat([which, none]).astype({"record": int}).sort_values(["visit", "recruits"])
    which = which.reset_index(drop=True)
    who, has_area = frame.take(which.record).reset_index(drop=True), survey.size_name == AREA
    # A covariate must come from the same row whether or not the search found recruits.
    searched = frame.take(visits.record[which.visit]).reset_index(drop=True)
    rows = searched.assign(
        start=visits.start[which.visit].to_numpy(),
        years=visits.years[which.visit].to_numpy(),
        plot_area_m2=who.plot_area_m2.fillna(who["where"].map(areas)),
        recruits=which.recruits.notna().astype(int),
        area_m2=which["size"] if has_area else np.nan,
        colony=who.colony.where(which.recruits.notna(), ""),
        species=which.species,
        parent_area_m2=which.parent_area_m2.fillna(0) if has_area else np.nan,
    )
    return _tidy(rows)


def _from_list(table: Table, options: SurveyOptions) -> pd.DataFrame:
    """Read a table in which each row is one recruit, or a count of them."""
    others = {at: f for at, f in columns.other_fields(table).items() if not f.when or f.stage}
    census = columns.Census()
    for at, field in others.items():
        if field.quantity != "census" or options.censuses or "census" in options.columns:
            table.columns[field.quantity] = [at]
            census.roles[field.quantity] = field.quantity
    counted = table.columns.get("recruits", [])
    by_year = {at: year_in(parse_header(table.headers[at])) for at in counted}
    wanted = with_other_species(table)
    sized = [
        at for role in size_roles(True) for at in table.columns.get(role, []) if at not in counted
    ]
    measured = any(not is_blank(table.column_at(at)).all() for at in sized)
    areas = single_areas(table, options, RECRUIT_M2)[0] if measured else np.nan
    clock = Clock(table, options)
    (time,), years = clock.of_columns([census]), clock.intervals()
    if years is None:
        years = options.years or 1.0
        if options.years is None:
            table.note("recruits are assumed to have arrived over 1 year (key `years`)")
    start = np.nan if time is None else time if "start" in census.roles else time - years
    if time is not None and "start" not in census.roles:
        table.note("a row's time is when its recruits were counted, which ends their interval")
    frame = read_records(table, options).assign(
        start=start, years=years, area_m2=areas, recruits=1.0, parent_area_m2=_parents(table)
    )
    if len(counted) > 1:
        frame = _counts_by_year(table, frame, by_year)
    elif counted:
        frame["recruits"] = table.counts("recruits")
        frame = table.complete(frame, {"recruits": "recruits"})
    else:
        table.note("each row is one recruit, so a plot with none is not counted")
    if "recruit" in census.roles:
        observer = Observer(table, options)
        marked = observer.fates(replace(census, roles={"recruit": "recruit"})).recruit
        observer.finish()
        table.leave_out(~marked, "not marked as recruits")
    frame = frame[frame.index.isin(table.rows)]
    if counted and not measured and not table.has("colony"):
        frame = _with_repeats_apart(table, frame)
    search, is_wanted = ["site", "plot", "start"], frame.index.isin(wanted)
    none = frame[~is_wanted].assign(recruits=0, area_m2=np.nan, colony="", species="")
    none["parent_area_m2"] *= 0
    both = pd.concat([frame[is_wanted], none])
    return both[~both.duplicated(search) | (np.arange(len(both)) < is_wanted.sum())]


def _with_repeats_apart(table: Table, counts: pd.DataFrame) -> pd.DataFrame:
    """Each count has its own area, so two for one plot, time and species are two searches."""
    repeat = counts.groupby(["site", "plot", "start", "species"], dropna=False).cumcount() + 1
    if repeat.max() == 1:
        return counts
    table.note(
        "several counts share a site, plot, time and species, and each is taken as a plot of its "
        "own. If they are parts of one count, add them up. If not, list the columns that name a "
        "plot in the key columns.plot.",
        warning=table.has("plot") or table.has("transect"),
    )
    return counts.assign(plot=(counts["plot"] + " #" + repeat.astype("str")).str.strip())


def _parents(table: Table) -> pd.Series | float:
    if not table.has("parent_area"):
        return np.nan
    areas = ground_areas(table, "parent_area", "Put one in the header, as in parent_area_m2.")
    table.refuse(areas < 0, "parent_area", "is not an area of 0 or more")
    return areas


def _counts_by_year(
    table: Table, frame: pd.DataFrame, years: dict[int, int | None]
) -> pd.DataFrame:
    frames = []
    for at, year in years.items():
        if year is None:
            raise table.mistake(
                f"'{table.headers[at]}' names no year. Give columns.recruits one column, or one "
                "for each year."
            )
        table.columns[role := f"recruits {year}"] = [at]
        frames.append(frame.assign(start=year - frame.years, recruits=table.counts(role)))
    table.problems.stop_if_any()
    table.note("each header's year is when recruits were counted, and a blank means no search")
    return pd.concat(frames).dropna(subset="recruits").sort_index(kind="stable")
