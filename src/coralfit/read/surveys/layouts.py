"""One table of a survey, as sightings of colonies or as their intervals."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from coralfit.read.numbers import is_blank
from coralfit.read.options import SurveyOptions
from coralfit.read.surveys.columns import INTERVAL_ROLES, Census, SurveyColumns, find_columns
from coralfit.read.surveys.fates import ALIVE, BLANK, DEAD, NOT_FOUND, STATE_OF, Observer
from coralfit.read.surveys.records import read_records
from coralfit.read.surveys.when import Clock
from coralfit.read.table import Table
from coralfit.support.errors import InputError
from coralfit.support.notes import listed, spans

_LAYOUT_WORDS = {
    "transitions": "a colony over one interval",
    "long": "a colony at one census",
    "wide": "a colony at every census",
    "sizes": "a size with no fate",
}
_ENOUGH_DEATHS = 5


@dataclass
class Sheet:
    """`seen` has a row for each sighting or transition. Its `record` counts rows of `records`."""

    table: Table
    options: SurveyOptions
    columns: SurveyColumns
    layout: str
    records: pd.DataFrame
    seen: pd.DataFrame
    breaks: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The times of censuses that `keep` or `drop` left out. No interval may span one."""


def read_sheet(table: Table, one_of_several: bool, for_recruits: bool) -> Sheet:
    options = cast(SurveyOptions, table.options)
    wanted = table.rows
    if for_recruits and table.has("species"):
        # Rows of other species show which plots were searched, and so where there were no recruits.
        others = table.filtered.get(table.columns["species"][0], wanted[:0])
        table.rows = np.union1d(wanted, others)
    columns = find_columns(table, options)
    observer, clock = Observer(table, options), Clock(table, options)
    layout = _choose_layout(table, options, columns, observer, one_of_several)
    table.note(f"each row is {_LAYOUT_WORDS[layout]}")
    breaks = np.zeros(0)
    if layout == "long":
        wanted = np.union1d(wanted, _restore_unlabelled(table, wanted))
        breaks = _dropped_times(table, columns, clock)
    read = {"long": _long, "wide": _wide}.get(layout, _transitions)
    seen = read(table, columns, observer, clock)
    observer.finish()
    columns.sizing.check(seen["size"])

    records = read_records(table, options).assign(wanted=np.isin(table.rows, wanted))
    by_row = seen.start if "start" in seen else seen.time
    records["moment"] = 0.0 if layout == "wide" else by_row
    seen = seen.assign(record=np.searchsorted(table.rows, seen.index)).reset_index(drop=True)
    return Sheet(table, options, columns, layout, records, seen, breaks)


def _choose_layout(
    table: Table,
    options: SurveyOptions,
    columns: SurveyColumns,
    observer: Observer,
    one_of_several: bool,
) -> str:
    censuses, loose = columns.censuses, columns.loose
    has_interval = any(map(table.has, INTERVAL_ROLES))
    if options.layout:
        fits = {"wide": len(censuses) > 1, "transitions": len(censuses) < 3}
        if not fits.get(options.layout, len(censuses) == 1):
            headers = listed(table.header(role) for c in censuses for role in c.sizes)
            raise InputError(
                f"{table.label}: its sizes ({headers}) do not suit the layout '{options.layout}'. "
                "Change the key `layout`, or name the sizes under `columns`."
            )
        return options.layout
    if len(censuses) > 1:
        dated = all(len(census.label) >= 4 for census in censuses)
        paired = not dated or loose.roles or has_interval or options.years
        return "transitions" if len(censuses) == 2 and paired else "wide"

    timed = bool(loose.times) or (one_of_several and not censuses[0].label)
    followed = table.has("colony") and timed and not has_interval
    recurring = followed and (one_of_several or not table.cells("colony").str.lower().is_unique)
    if not loose.fates:
        if recurring:
            return "long"
        raise InputError(
            f"{table.label}: has one size for each colony, and no next size or fate. Name them "
            "with the keys columns.next_size and columns.survived. If each row is one census of a "
            'colony, name columns.colony and columns.date. For sizes alone, set layout = "sizes".'
        )
    return _meaning_of_a_fate(table, columns, observer) if recurring else "transitions"


def _meaning_of_a_fate(table: Table, columns: SurveyColumns, observer: Observer) -> str:
    """Return whether a row's fate is at its own census (long) or at the next (transitions)."""
    dead, role = observer.fates(columns.loose).dead, columns.censuses[0].sizes[0]
    values = table.numbers_among(role, table.cells(role))
    sized = (values.notna() & (values != 0))[dead]
    if not dead.any() or sized.mean() <= 0.1:
        return "long"
    # A colony's only row cannot be its death, unless that row also holds its size beforehand.
    alone = ~table.cells("colony").duplicated(keep=False)[dead]
    worded_as_outcome = "status" not in columns.loose.fates
    few = len(sized) < _ENOUGH_DEATHS
    if sized.mean() >= 0.9 and (alone.mean() > 0.1 or (worded_as_outcome and (alone.any() or few))):
        return "transitions"
    fate = table.header(next(iter(columns.loose.fates.values())))
    raise InputError(
        f"{table.label}: dead colonies have sizes, so '{fate}' could be a colony's state at the "
        'row\'s own census, or its fate by the next. For the first, set layout = "long" and '
        'sizes_of_dead = "ignore". For the second, set layout = "transitions".'
    )


def _restore_unlabelled(table: Table, wanted: np.ndarray) -> np.ndarray:
    """Put back rows that `keep` lost by a blank cell: a death often has no species beside it."""
    kept_rows, restored = table.rows, wanted[:0]
    table.rows = wanted
    kept_ids = table.cells("colony").unique()
    for role, (at, *_) in list(table.columns.items()):
        if role.startswith("keep.") and len(table.filtered[at]):
            table.rows = table.filtered[at]
            same = is_blank(table.column_at(at)) & table.cells("colony").isin(kept_ids)
            restored = np.union1d(restored, table.rows[same.to_numpy()])
    table.rows = np.union1d(kept_rows, restored)
    if len(restored):
        rows = spans(table.numbered(restored))
        table.note(f"put back rows of colonies that are kept, left out only by a blank: {rows}")
    return restored


def _dropped_times(table: Table, columns: SurveyColumns, clock: Clock) -> np.ndarray:
    for role in columns.loose.fates.values():
        if len(table.filtered.get(table.columns[role][0], ())):
            text = f"rows were left out by their '{table.header(role)}', which can bias survival"
            table.note(text, warning=True)
    places = [table.columns[role][0] for role in columns.loose.times.values()]
    dropped = np.concatenate([table.rows[:0], *(table.filtered.get(at, []) for at in places)])
    dropped = np.setdiff1d(dropped.astype(int), table.rows)
    if not len(dropped):
        return np.zeros(0)
    kept, table.rows = table.rows, np.union1d(table.rows, dropped)
    (times,) = clock.of_columns([columns.loose])
    table.rows = kept
    table.note("no interval spans a census that was left out")
    return np.zeros(0) if times is None else np.unique(times.loc[dropped].dropna())


def _long(table: Table, columns: SurveyColumns, observer: Observer, clock: Clock) -> pd.DataFrame:
    (times,) = clock.of_columns([columns.loose])
    time = clock.of_names() if times is None else times
    if time is None or not table.has("colony"):
        needed = "colony" if time is not None else "date, columns.year or columns.census"
        raise InputError(
            f"{table.label}: rows that are each one census of a colony need its ID and the "
            f"census's time. Name the column with the key columns.{needed}."
        )
    census = Census("", columns.censuses[0].sizes, columns.loose.roles)
    seen = observer.observe(census, columns.sizing).assign(time=time)
    informative = seen.state >= ALIVE
    remedy = "Fill it in on every row, or leave the row out with the key `drop`."
    table.refuse(informative & (table.text("colony") == ""), "colony", "names no colony", remedy)
    for role in list(columns.loose.times.values())[:1]:
        table.refuse(informative & seen.time.isna(), role, "gives no time", remedy)
    return seen


def _wide(table: Table, columns: SurveyColumns, observer: Observer, clock: Clock) -> pd.DataFrame:
    censuses, frames = columns.censuses, []
    by_row = clock.of_columns(censuses)
    labels = [census.label or str(number) for number, census in enumerate(censuses, start=1)]
    all_dated = all(times is not None for times in by_row)
    by_label = [np.nan] * len(labels) if all_dated else clock.of_labels(labels)
    for census, own, common in zip(censuses, by_row, by_label, strict=True):
        seen = observer.observe(census, columns.sizing)
        if (seen.state == BLANK).all():
            table.note(f"passed over the census '{census.label}', whose cells are all blank", True)
            continue
        use_own = own is not None and (all_dated or abs(own.median() - common) < 1)
        frames.append(
            seen.assign(time=own.fillna(own.median()) if own is not None and use_own else common)
        )
    if not frames:
        raise InputError(f"{table.label}: every size is blank. Check the keys under `columns`.")
    if columns.loose.times:
        headers = listed(map(table.header, columns.loose.times.values()))
        table.note(f"{headers} belongs to no one census, and was not used")
    seen = pd.concat(frames)
    return _with_final_fates(table, seen, observer.fates(columns.loose).dead, columns.loose)


def _with_final_fates(
    table: Table, seen: pd.DataFrame, dead: pd.Series, loose: Census
) -> pd.DataFrame:
    """Use a fate that belongs to no census: the dead died by the census after their last."""
    if not dead.any():
        return seen
    last_alive = seen.time.where(seen.state == ALIVE).groupby(level=0).transform("max")
    is_dead = dead.loc[seen.index].to_numpy()
    gone = is_dead & (seen.state == BLANK).to_numpy() & (seen.time > last_alive).to_numpy()
    role = next(iter(loose.fates.values()))
    last_state = seen.assign(state=seen.state.mask(gone, DEAD)).sort_values("time").state
    undated = (last_state.groupby(level=0).last() == ALIVE) & dead
    table.refuse(undated, role, "says that a colony measured at the last census is dead")
    table.note(
        f"'{table.header(role)}' names no census, so a dead colony is assumed to have died by the "
        "census after it was last measured",
        warning=True,
    )
    return seen.assign(state=np.where(gone, DEAD, seen.state))


def _transitions(
    table: Table, columns: SurveyColumns, observer: Observer, clock: Clock
) -> pd.DataFrame:
    first, last = (*columns.censuses, Census())[:2]
    if first.label.isdigit() and last.label.isdigit() and int(first.label) > int(last.label) > 1000:
        first, last = last, first
    for quantity, role in columns.loose.roles.items():
        at_first = quantity in columns.loose.times or quantity in last.roles
        (first if at_first else last).roles.setdefault(quantity, role)
    before, after = (observer.observe(census, columns.sizing) for census in (first, last))
    start, years = _span(table, first, last, clock)

    blank = observer.options.blank
    if blank and blank != "not found":
        after["state"] = after.state.mask(after.state == BLANK, STATE_OF[blank])
    # With no sign of a death or a loss, the table may hold the survivors alone.
    has_fates = bool(last.fates) or after.state.isin([DEAD, NOT_FOUND]).any()
    # Other columns of fates are often filled in for the dead alone.
    told = observer.fates(last).drop(columns="").any(axis=1) | ("survived" not in last.fates)
    return pd.DataFrame(
        {
            "start": start,
            "years": years,
            "size": before["size"],
            "first_state": before.state,
            "next_size": after["size"],
            "state": after.state,
            "fate_known": has_fates & (told | (after.state == DEAD) | after["size"].isna()),
            "recruit": after.recruit,
            "changed": after.changed,
        }
    )


def _span(
    table: Table, first: Census, last: Census, clock: Clock
) -> tuple[pd.Series | float, pd.Series | float]:
    """Return each row's start and length. The length is NaN where nothing gives it."""
    options = clock.options
    start, end = clock.of_columns([first, last])
    years = clock.intervals()
    if years is None and start is not None and end is not None:
        years = end - start
        role = next(iter(last.times.values()))
        table.refuse(years <= 0, role, "is not after the start of its interval")
    stated = isinstance(options.censuses, list) and len(options.censuses) == 2
    labelled = first.label and last.label and (len(first.label) >= 4 or options.censuses)
    if start is None and (stated or labelled):
        began, ended = clock.of_labels([first.label, last.label])
        if ended <= began:
            raise InputError(
                f"{table.label}: its second census is not after its first. Name them with the keys "
                "columns.size and columns.next_size, or correct the key `censuses`."
            )
        return began, (options.years or ended - began) if years is None else years
    if years is None:
        years = options.years or np.nan
    elif options.years:
        years = years.fillna(options.years)
    if start is None and end is not None:
        return end - np.nan_to_num(years, nan=1.0), years
    if start is not None and end is not None:
        start = start.fillna(end - np.nanmedian(years) if np.any(np.isfinite(years)) else np.nan)
    if start is None:
        start = float(first.label) if len(first.label) == 4 else clock.of_names()
    return np.nan if start is None else start, years
