"""The tidy table of recruits, from a colony survey, a list of recruits or counts by plot."""

import numpy as np
import pandas as pd

from coralfit.core.notes import count, listed
from coralfit.core.size import AREA
from coralfit.io.fields import FATES, SIZES, TIMES
from coralfit.io.headers import Header, Role, optional, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.options import SurveyOptions
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.colonies import columns
from coralfit.surveys.colonies.colonies import Survey, assemble, doubt_recruits
from coralfit.surveys.colonies.fates import Observer
from coralfit.surveys.colonies.filtered import with_other_species
from coralfit.surveys.colonies.layouts import Sheet, read_sheet
from coralfit.surveys.colonies.records import covariates_in, read_records
from coralfit.surveys.colonies.taglab import taglab_keys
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
    readings = request.each(ROLES, _read, implied=taglab_keys)
    frames = [reading for reading in readings if isinstance(reading, pd.DataFrame)]
    if sheets := [reading for reading in readings if isinstance(reading, Sheet)]:
        frames.append(from_survey(request, sheets))
    tidy = stacked(frames).astype({"recruits": int})
    if (unknown := tidy.plot_area_m2.isna()).any():
        plots = [plot for plot in tidy["plot"][unknown].unique() if plot]
        request.warn(
            f"no surveyed area is known{f' for {listed(plots)}' if plots else ''}, so the counts "
            "give no density. Set the key `plot_area_m2`, or name columns.plot_area."
        )
    searches = len(tidy.drop_duplicates(["site", "plot", "start"]))
    request.note(
        f"{count(tidy.recruits.sum(), 'recruit')} in {count(searches, 'search', 'searches')}"
    )
    blank = [name for name in ("species", "site") if (tidy[name] == "").all()]
    return tidy[COLUMNS].join(tidy.drop(columns=[*COLUMNS, *blank]))


def _read(table: Table) -> Sheet | pd.DataFrame:
    return read_sheet(table, for_recruits=True) if is_survey(table) else _tidy(_from_list(table))


def _tidy(rows: pd.DataFrame) -> pd.DataFrame:
    tidy = rows[[*COLUMNS, "species", "site", "parent_area_m2"]]
    return tidy.assign(**{n: v for n, v in covariates_in(rows).items() if n not in tidy})


def is_survey(table: Table[SurveyOptions]) -> bool:
    options, fields = table.options, free_fields(table).values()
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
        table.text("colony").duplicated().mean() > 0.1 if timed else table.one_of_several
    )
    followed = options.layout != "sizes" if options.layout else staged or fated or recurring
    return followed and not table.has("recruits")


def from_survey(request: Request, sheets: list[Sheet]) -> pd.DataFrame:
    survey = assemble(request, sheets)
    if survey.visits.empty:
        raise request.mistake(
            "no plot has two censuses, so no recruit can be told from other colonies. If every row "
            'is a recruit, set layout = "sizes".'
        )
    doubt_recruits(survey, counting=True)
    if survey.size_name != AREA:
        request.note("the size is not an area, so recruits are counted without their sizes")
    frame, visits, recruits = survey.records.frame, survey.visits, survey.recruits
    # Taxa may be searched for over different areas.
    areas = frame.plot_area_m2.where(frame.wanted).groupby(frame["where"]).median()
    areas = areas.fillna(frame.groupby("where").plot_area_m2.median())
    arrivals = recruits.assign(species=frame.species.take(recruits.record).array, recruits=1)
    parents = _parent_areas(survey)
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
        plot_area_m2=who.plot_area_m2.where(who.wanted).fillna(who["where"].map(areas)),
        recruits=which.recruits.notna().astype(int),
        area_m2=which["size"] if has_area else np.nan,
        colony=who.colony.where(which.recruits.notna(), ""),
        species=which.species,
        parent_area_m2=which.parent_area_m2.fillna(0) if has_area else np.nan,
    )
    return _tidy(rows)


def _from_list(table: Table[SurveyOptions]) -> pd.DataFrame:
    """Read a table in which each row is one recruit, or a count of them."""
    options, census = table.options, columns.Census()
    reads_censuses = options.censuses or "census" in options.columns
    for place, field in columns.other_fields(table).items():
        if (field.stage or not field.census) and (field.quantity != "census" or reads_censuses):
            table.columns[field.quantity] = [place]
            census.roles[field.quantity] = field.quantity
    counted = table.columns.get("recruits", [])
    wanted = with_other_species(table)
    sized = {place for role in size_roles(True) for place in table.columns.get(role, [])}
    measured = any(not is_blank(table.column_at(place)).all() for place in sized - set(counted))
    areas = single_areas(table, RECRUIT_M2)[0] if measured else np.nan
    clock = Clock(table)
    (time,), years = clock.of_columns([census]), clock.intervals()
    if years is None:
        years = options.years or 1.0
        if options.years is None:
            table.note("recruits are assumed to have arrived over 1 year (key `years`)")
    start = np.nan if time is None else time if "start" in census.roles else time - years
    if time is not None and "start" not in census.roles:
        table.note("a row's time is when its recruits were counted, which ends their interval")
    frame = read_records(table).assign(
        start=start, years=years, area_m2=areas, recruits=1.0, parent_area_m2=_parents(table)
    )
    if len(counted) > 1:
        frame = _counts_by_year(table, frame)
    elif counted:
        frame["recruits"] = table.counts("recruits")
        frame = table.complete(frame, {"recruits": "recruits"})
    else:
        table.note("each row is one recruit, so a plot with none is not counted")
    if "recruit" in census.roles:
        observer = Observer(table)
        marked = observer.fates(columns.Census(roles={"recruit": "recruit"})).recruit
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


def _counts_by_year(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    frames = []
    for place in table.columns["recruits"]:
        if (year := year_in(parse_header(table.headers[place]))) is None:
            raise table.mistake(
                f"'{table.headers[place]}' names no year. Give columns.recruits one column, or one "
                "for each year."
            )
        table.columns[role := f"recruits {year}"] = [place]
        frames.append(frame.assign(start=year - frame.years, recruits=table.counts(role)))
    table.problems.stop_if_any()
    table.note("each header's year is when recruits were counted, and a blank means no search")
    return pd.concat(frames).dropna(subset="recruits").sort_index(kind="stable")


def _parent_areas(survey: Survey) -> pd.DataFrame:
    """Return visit, species, record and parent_area_m2: what lived through each visit's interval.

    As in the simulator, colonies spawn at the size that they end it with.
    """
    records, rows, visits = survey.records, survey.intervals, survey.visits
    rows = rows[(rows.survived == 1) | rows.next_size.notna()]
    rows = rows[records.column("wanted", rows.record)]
    starts, middles = rows.start.fillna(0), visits.start.fillna(0) + visits.years / 2
    # One line orders visits by plot and then by time, so a colony's visits stand together.
    plot_width = 2 * (middles.abs().max() + starts.abs().max() + rows.years.max())
    line = np.asarray(records.column("where", visits.record) * plot_width + middles)
    order = np.argsort(line)
    began = np.asarray(records.column("where", rows.record) * plot_width + starts)
    first, last = (np.searchsorted(line[order], t) for t in (began, began + rows.years.to_numpy()))
    row = np.repeat(np.arange(len(rows)), last - first)
    later = np.arange(len(row)) - np.searchsorted(row, row)
    record = rows.record.to_numpy()[row]
    parents = pd.DataFrame(
        {
            "visit": visits.index[order[first[row] + later]],
            "species": records.frame.species.take(record).array,
            "record": record,
            "parent_area_m2": rows.next_size.fillna(rows["size"]).to_numpy()[row],
        }
    )
    totals = {"record": "first", "parent_area_m2": "sum"}
    return parents.groupby(["visit", "species"], as_index=False).agg(totals)
