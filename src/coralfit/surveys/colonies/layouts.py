"""One table of a survey: what a row of it is, and the sightings or intervals that it gives."""

import re
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import listed
from coralfit.io.dates import year_ranges
from coralfit.io.fields import TIMES
from coralfit.io.options import SurveyOptions
from coralfit.io.questions import Answers, Keys
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import (
    INTERVAL_ROLES,
    Census,
    SurveyColumns,
    find_columns,
)
from coralfit.surveys.colonies.fates import ALIVE, BLANK, DEAD, NOT_FOUND, STATE_OF, Observer
from coralfit.surveys.colonies.filtered import (
    dropped_times,
    of_every_species,
    restore_unlabelled,
    with_other_species,
)
from coralfit.surveys.colonies.records import read_records
from coralfit.surveys.colonies.taglab import keep_regions, without_unnumbered
from coralfit.surveys.colonies.unused import Unused
from coralfit.surveys.colonies.when import Clock

_TIDY = ["colony", "start", "years", "area_m2", "next_area_m2", "survived"]
_LAYOUT_WORDS = {
    "transitions": "a colony over one interval",
    "long": "a colony at one census",
    "wide": "a colony at every census",
    "sizes": "a size with no fate",
}
_MOST_SEARCHED = 20
_WHOSE_FATE = (
    "dead colonies have sizes, so a fate could be the colony's state at the row's own census, or "
    "its fate by the next. Which is it?"
)


@dataclass
class Sheet:
    """`seen` has a row for each sighting or transition. Its `record` counts rows of `records`."""

    table: Table[SurveyOptions]
    columns: SurveyColumns
    layout: str
    records: pd.DataFrame
    seen: pd.DataFrame
    breaks: np.ndarray
    """The times of censuses that `keep` or `drop` left out. No interval may span one."""


def read_sheet(table: Table[SurveyOptions], for_recruits: bool = False) -> Sheet:
    wanted = with_other_species(table) if for_recruits else table.rows
    keep_regions(table)
    _doubt_dead_classes(table)
    columns, observer = find_columns(table), Observer(table)
    layout = _choose_layout(table, columns, observer)
    if layout == "long":
        without_unnumbered(table)
    _without_totals(table, columns)
    table.note(f"each row is {_LAYOUT_WORDS[layout]}")
    spare = restore_unlabelled(table, columns, wanted) if layout == "long" else wanted[:0]
    clock = Clock(table, layout == "transitions" and any(map(table.has, INTERVAL_ROLES)))
    breaks = np.zeros(0) if layout == "wide" else dropped_times(table, columns, clock)
    read = {"long": _long, "wide": _wide}.get(layout, _transitions)
    seen = read(table, columns, observer, clock)
    observer.finish()
    columns.sizing.check(seen["size"])

    records = read_records(table)
    records["wanted"], records["spare"] = np.isin(table.rows, wanted), np.isin(table.rows, spare)
    if layout != "sizes":
        Unused(table, columns, layout, seen).ask()
    by_row = seen.start if "start" in seen else seen.time
    records["moment"] = 0.0 if layout == "wide" else by_row
    seen = seen.assign(record=np.searchsorted(table.rows, seen.index)).reset_index(drop=True)
    return Sheet(table, columns, layout, records, seen, breaks)


def _doubt_dead_classes(table: Table) -> None:
    names = table.text("species").unique().tolist() if table.has("species") else []
    dead, header = [n for n in names if re.search(r"(?i)\bdead\b", n)], table.header("species")
    if dead and not {header} & {*table.options.keep, *table.options.drop}:
        text = f"'{header}' has {listed(dead)}, which would be taken for live colonies."
        raise table.ask(text, {"To read only the living": {"drop": {header: dead}}})


def _without_totals(table: Table, columns: SurveyColumns) -> None:
    """Leave out a row with no ID whose every size is the sum or the mean of its column."""
    if table.has("colony") and 0 < (total := table.text("colony") == "").sum() < 4 < len(total) + 1:
        roles = [role for census in columns.censuses for role in census.sizes]
        sizes = pd.concat([table.numbers_among(r, table.cells(r)) for r in roles], axis=1)
        sums, means = (np.isclose(sizes, sizes[~total].agg(how), 2e-3) for how in ("sum", "mean"))
        total &= sums.all(axis=1) | (means.all(axis=1) & (len(roles) > 1))
        table.leave_out(total, "of totals or means")


def _choose(table: Table, text: str, *roles: str) -> InputError:
    """Ask which of the columns with no role has one of these."""
    answers = Answers()  # a month or a day with no year may count from a start
    taken = {
        at for r, places in table.columns.items() if r not in ("month", "day") for at in places
    }
    for role, (place, name) in product(roles, list(table.unread().items())[:_MOST_SEARCHED]):
        cells = table.column_at(place)
        numbers, decimals = (cells.str.fullmatch(n).mean() for n in (r"[\d.,]+", r"\d*[.,]\d+"))
        suits = {"next_size": numbers > 0.25, "census": cells.nunique() <= max(len(cells) / 2, 2)}
        if place not in taken and suits.get(
            role, not decimals and cells.nunique() > len(cells) / 30
        ):
            answers[f"If '{name}' is the {role.replace('_', ' ')}"] = {"columns": {role: name}}
    return table.ask(text, answers | {"If there are only sizes": {"layout": "sizes"}})


def _long(table: Table, columns: SurveyColumns, observer: Observer, clock: Clock) -> pd.DataFrame:
    (times,) = clock.of_columns([columns.loose])
    time = clock.of_names() if times is None else times
    if time is None or not table.has("colony"):
        text = "each row seems to be a colony at one census, so it needs an ID and a time."
        raise _choose(table, text, "census" if table.has("colony") else "colony")
    census = Census("", columns.censuses[0].sizes, columns.loose.roles)
    seen = observer.observe(census, columns.sizing).assign(time=time)
    informative = seen.state >= ALIVE
    table.ask_if_blank("colony", informative & (table.text("colony") == ""), {})
    for role in list(columns.loose.times.values())[:1]:
        table.ask_if_blank(role, informative & seen.time.isna(), {})
    return seen


def _wide(table: Table, columns: SurveyColumns, observer: Observer, clock: Clock) -> pd.DataFrame:
    censuses, frames = columns.censuses, []
    _move_coming_fates(table, censuses, observer)
    by_row = clock.of_columns(censuses)
    labels = [census.label or str(number) for number, census in enumerate(censuses, start=1)]
    all_dated = all(times is not None for times in by_row)
    by_label = [np.nan] * len(labels) if all_dated else clock.of_labels(labels)
    for census, dates, common in zip(censuses, by_row, by_label, strict=True):
        seen = observer.observe(census, columns.sizing)
        if (seen.state == BLANK).all() and not observer.unknown:
            table.warn(f"passed over the census '{census.label}', whose cells are all blank")
            continue
        usable = dates is not None and (all_dated or abs(dates.median() - common) < 1)
        time = dates.fillna(dates.median()) if dates is not None and usable else common
        frames.append(seen.assign(time=time))
    if not frames:
        raise table.mistake("every size is blank. Check the keys under `columns`.")
    if columns.loose.times:
        headers = listed(map(table.header, columns.loose.times.values()))
        table.note(f"{headers} was not used, since it does not belong to a single census")
    seen = pd.concat(frames)
    said = observer.fates(columns.loose)
    if (changed := said.fission | said.fusion).any():
        seen["changed"] |= changed.loc[seen.index].to_numpy()
    return _with_final_fates(table, seen, said.dead, columns.loose)


def _move_coming_fates(table: Table, censuses: list[Census], observer: Observer) -> None:
    """Where the dead have sizes, a census's fate may be that of the interval which it starts."""
    fate_at, sized = table.options.fate_at, []
    for census in (c for c in censuses[:-1] if c.fates and c.sizes and not fate_at):
        sizes = table.numbers_among(census.sizes[0], table.cells(census.sizes[0]))
        sized += (sizes.fillna(0) != 0)[observer.fates(census).dead].tolist()
    if sized and np.mean(sized) > 0.5 and table.options.sizes_of_dead == "refuse":
        if censuses[-1].fates or not censuses[0].fates:
            raise table.ask(_WHOSE_FATE, _coming_or_own({"fate_at": "next census"}, {}))
        fate_at = "next census"
    if fate_at == "next census":
        table.note("each fate is that of the interval which its census starts")
        fates = [{}, *(census.fates for census in censuses)]
        for census, earlier in zip(censuses, fates, strict=False):
            census.roles = {
                q: r for q, r in census.roles.items() if q not in census.fates
            } | earlier


def _coming_or_own(coming: Keys, own: Keys) -> Answers:
    skeletons = "If the colony was dead when that size was written"
    return {"If it died after that size": coming, skeletons: own | {"sizes_of_dead": "ignore"}}


def _with_final_fates(
    table: Table, seen: pd.DataFrame, dead: pd.Series, loose: Census
) -> pd.DataFrame:
    """Use a fate that belongs to no census: the dead died by the census after their last."""
    if not dead.any():
        return seen
    last_alive = seen.time.where(seen.state == ALIVE).groupby(level=0).transform("max")
    is_dead = dead.loc[seen.index].to_numpy()
    at_the_end = seen.time == seen.time.groupby(level=0).transform("max")
    open_to_it = (seen.state == BLANK) | ((seen.state == NOT_FOUND) & at_the_end)
    gone = is_dead & (open_to_it & (seen.time > last_alive)).to_numpy()
    role = next(iter(loose.fates.values()))
    last_state = seen.assign(state=seen.state.mask(gone, DEAD)).sort_values("time").state
    undated = (last_state.groupby(level=0).last() == ALIVE) & dead
    table.refuse(undated, role, "says that a colony measured at the last census is dead")
    table.warn(
        f"'{table.header(role)}' names no census, so a dead colony is assumed to have died by the "
        "census after it was last measured"
    )
    return seen.assign(state=np.where(gone, DEAD, seen.state))


def _transitions(
    table: Table, columns: SurveyColumns, observer: Observer, clock: Clock
) -> pd.DataFrame:
    first, last = (*columns.censuses, Census())[:2]
    if first.label.isdigit() and last.label.isdigit() and int(first.label) > int(last.label) > 1000:
        first, last = last, first
    for quantity, role in columns.loose.roles.items():
        at_first = quantity in last.roles or (quantity in TIMES and not columns.looks_back)
        (first if at_first else last).roles.setdefault(quantity, role)
    after = observer.observe(last, columns.sizing)
    before = observer.observe(first, columns.sizing, absent=after.recruit)
    start, years = _span(table, first, last, clock)

    unwritten = after.state == BLANK
    if (blank := table.options.blank) in ("dead", "not measured"):
        after["state"] = after.state.mask(after.state == BLANK, STATE_OF[blank])
    # With no sign of a death or a loss, the table may hold the survivors alone.
    has_fates = bool(last.fates) or after.state.isin([DEAD, NOT_FOUND]).any()
    # Fates are often filled in for the dead alone. In a tidy table, though, a blank is unknown.
    said = observer.fates(last).drop(columns="")
    only_deaths = said.dead.any() and not said.alive.any() and table.headers[:6] != _TIDY
    for_the_dead = "survived" not in last.fates or only_deaths
    told = said.any(axis=1) | for_the_dead
    return pd.DataFrame(
        {
            "start": start,
            "years": years,
            "size": before["size"],
            "first_state": before.state,
            "next_size": after["size"],
            "state": after.state,
            "fate_known": has_fates & (told | (after.state == DEAD) | after["size"].isna()),
            "unwritten": unwritten,
            "recruit": after.recruit,
            "changed": after.changed,
        }
    )


def _span(
    table: Table, first: Census, last: Census, clock: Clock
) -> tuple[pd.Series | float, pd.Series | float]:
    """Return each row's start and length. The length is NaN where nothing gives it."""
    options = table.options
    role = None if last.times else clock.role(first)
    ranges = year_ranges(table, role) if role else None  # a column such as 2010-2013
    start, end = ranges or clock.of_columns([first, last])
    years = clock.intervals()
    if years is None and start is not None and end is not None:
        years = end - start
        role = next(iter((last.times or first.times).values()))
        table.refuse(years <= 0, role, "is not after the start of its interval")
    stated = isinstance(options.censuses, list) and len(options.censuses) == 2
    labelled = first.label and last.label and (len(first.label) >= 4 or options.censuses)
    if start is None and (stated or labelled):
        began, ended = clock.of_labels([first.label, last.label])
        if ended <= began:
            raise table.mistake(
                "its second census is not after its first. Name them with the keys columns.size "
                "and columns.next_size, or correct the key `censuses`."
            )
        if years is None and options.years:
            table.note("the key `years` gives the interval, in place of the headers")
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


def _choose_layout(table: Table[SurveyOptions], columns: SurveyColumns, observer: Observer) -> str:
    options, censuses, loose = table.options, columns.censuses, columns.loose
    has_interval = any(map(table.has, INTERVAL_ROLES))
    if options.layout:
        fits = {"wide": len(censuses) > 1, "transitions": len(censuses) < 3}
        if not fits.get(options.layout, len(censuses) == 1):
            headers = listed(table.header(role) for c in censuses for role in c.sizes)
            raise table.mistake(
                f"its sizes ({headers}) do not suit the layout '{options.layout}'. Change the key "
                "`layout`, or name the sizes under `columns`."
            )
        return options.layout
    if len(censuses) > 1:
        dated = all(len(census.label) >= 4 for census in censuses)
        paired = not dated or loose.roles or has_interval or options.years
        return "transitions" if len(censuses) == 2 and paired else "wide"

    recurring = table.has("colony") and (
        table.one_of_several or not table.cells("colony").str.lower().is_unique
    )
    if loose.fates:
        given = (columns, recurring, has_interval)
        layout, shown = _meaning_of_a_fate(table, observer, *given)
        if not shown and (whole := of_every_species(table)):  # a few deaths may not show it
            of_all, shown = _meaning_of_a_fate(whole, Observer(whole), *given)
            layout = of_all if shown else layout
        if layout:
            return layout
        answers = _coming_or_own({"layout": "transitions"}, {"layout": "long"})
        raise table.ask(_WHOSE_FATE, dict(reversed(answers.items())))
    if recurring:
        return "long"
    text = "has one size in each row, and no next size or fate. Does another column give more?"
    raise _choose(table, text, "next_size", *["colony"] * (not table.has("colony")))


def _meaning_of_a_fate(
    table: Table, observer: Observer, columns: SurveyColumns, recurring: bool, has_interval: bool
) -> tuple[str | None, bool]:
    """Return whether a row's fate is at its own census (long) or at the next (transitions).

    With that comes whether the deaths show it.
    """
    dead, role = observer.fates(columns.loose).dead, columns.censuses[0].sizes[0]
    values = table.numbers_among(role, table.cells(role))
    sized = (values.notna() & (values != 0))[dead]
    worded_as_outcome = bool({"survived", "died"} & {*columns.loose.fates}) and not observer.shares
    if not dead.any():
        paired = worded_as_outcome and (has_interval or not recurring)
        return "transitions" if paired else "long", False
    if sized.mean() <= 0.1 or (observer.shares and recurring):
        return "long", True
    # Colonies are alive when first seen. So a first row is a death only if its fate comes later.
    alone, unnamed = ~table.cells("colony").duplicated(keep=False), not table.has("colony")
    early = (dead & alone).sum() / table.cells("colony").nunique() > dead.mean() / 2
    if sized.mean() >= 0.9 and (early or (worded_as_outcome and (has_interval or unnamed))):
        return "transitions", True
    return None, False
