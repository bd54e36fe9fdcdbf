"""Tables with a row for each colony and interval."""

import numpy as np
import pandas as pd

from coralfit.surveys.colonies.fates import ALIVE, BLANK, DEAD
from coralfit.surveys.colonies.fragments import merge_transitions
from coralfit.surveys.colonies.histories import UNFINISHED, Histories
from coralfit.surveys.colonies.layouts import Sheet
from coralfit.surveys.colonies.records import Records
from coralfit.surveys.colonies.searches import were_searched
from coralfit.surveys.colonies.when import census_numbers

_YEAR_TOLERANCE = 0.15
_SAME_TIME = 1e-6


def follow_transitions(number: int, sheet: Sheet, records: Records) -> Histories:
    rows = sheet.seen.assign(record=sheet.seen.record + records.offsets[number])
    rows["who"], rows["end_record"] = records.column("who", rows.record), rows.record
    if sheet.layout == "sizes" or ((rows.state < ALIVE).all() and len(sheet.columns.censuses) > 1):
        records.omit(rows.record[rows["size"].isna()], "with no size")
        sheet.table.warn("has sizes with no fates, so it gives no rate of growth or survival")
        return _without_fates(rows.dropna(subset="size").assign(next_size=np.nan))
    rows = merge_transitions(rows, records, sheet.table.options.fragments).reset_index(drop=True)
    if rows.empty:
        return _without_fates(rows)
    _doubt_revivals(rows, records)
    rows = _with_lengths(rows, sheet, records)
    census = census_numbers(rows.start + rows.years, rows.years)
    rows["visit"] = records.column("where", rows.record) * (census.max() + 1) + census
    rows, visits = _searches(rows, records)
    # A census at which no plot has any fate was not made.
    made = (rows.state > BLANK).groupby(census).transform("any")
    rows["vanished"] = (rows.state == BLANK) & made

    unsized = rows["size"].isna()
    earlier = rows.start.where(~unsized | (rows.state == ALIVE)).groupby(rows.who).transform("min")
    arrived = unsized & (rows.state == ALIVE) & (rows.first_state != ALIVE) & ~rows.changed
    arrived &= ~(earlier < rows.start) & (rows.next_size.notna() | rows.recruit)
    if rows.recruit.any():
        arrived &= rows.recruit
        text = "{row} marked as recruits have a first size, and were read as ordinary colonies"
        records.tell(rows.record[rows.recruit & ~unsized], text, warning=True)
    recruits = rows.loc[arrived, ["record", "visit", "next_size"]]
    size = sheet.table.header(sheet.columns.censuses[0].sizes[0])
    records.omit(rows.record[unsized & ~arrived], f"with no {size}")

    rows = _bridged(rows, sheet.breaks, records)[~unsized]
    lost = (rows.state < ALIVE) | (~rows.fate_known & rows.next_size.isna())
    unfinished = rows.assign(vanished=rows.vanished & lost)[lost | rows.changed][UNFINISHED]
    records.omit(rows.record[rows.years.isna() & ~lost], "with no interval", warning=True)
    rows = rows[~lost & ~rows.changed & rows.years.notna()]
    if rows.fate_known.any():
        text = "{row} with a next size but no fate are used for growth, and not for survival"
        records.tell(rows.record[~rows.fate_known], text)
    elif len(rows):
        sheet.table.note("has no fates and may hold only survivors, so it gives growth alone")
    intervals = rows.assign(survived=(rows.state == ALIVE).astype(float).where(rows.fate_known))
    return Histories(intervals, recruits.rename(columns={"next_size": "size"}), visits, unfinished)


def _searches(rows: pd.DataFrame, records: Records) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows, and the visits that were made. One that was not lengthens the next."""
    rows = rows.assign(found=(rows.state >= ALIVE) & ~rows.unwritten)
    how = {"record": "first", "start": "median", "years": "median", "found": "any"}
    visits = rows.groupby("visit").agg(how)
    visits["found"] |= (rows.first_state == BLANK).groupby(rows.visit).all()  # an empty plot's row
    if visits.found.all():
        return rows, visits.drop(columns="found")
    plot, end = records.column("where", visits.record), visits.start + visits.years
    if records.key("blank") == "dead":
        last_seen = rows.start.where(rows["size"].notna()).groupby(rows.who).transform("max")
        lives_on = ((rows.start < last_seen) & rows["size"].notna()).groupby(rows.visit).any()
        some = (rows.state == DEAD).groupby(rows.visit).any() & ~visits.found & ~lives_on
        alone = len(visits) == 1  # the key `blank` can then mean nothing else
        visits["found"] |= some & (alone or were_searched(visits.assign(time=end)[some], records))
        unmade = rows.unwritten & ~rows.visit.map(visits.found)
        rows = rows.assign(state=rows.state.mask(unmade, BLANK))
    follows = (visits.start - end.shift()).abs() < visits.years / 2
    joins = follows & ~visits.found.shift(fill_value=True) & (plot == np.roll(plot, 1))
    start = visits.start.groupby((~joins).cumsum()).transform("first")
    visits = visits.assign(start=start, years=visits.years + (visits.start - start).fillna(0))
    return rows, visits[visits.pop("found")]


def _without_fates(rows: pd.DataFrame) -> Histories:
    rows, none = rows.assign(survived=np.nan), rows.iloc[:0].assign(visit=0)
    visits, unfinished = none[["record", "start", "years"]], none.assign(vanished=False)[UNFINISHED]
    return Histories(rows, none[["record", "visit", "size"]], visits, unfinished)


def _doubt_revivals(rows: pd.DataFrame, records: Records) -> None:
    last_sized = rows.start.where(rows["size"].notna()).groupby(rows.who).transform("max")
    text = (
        "a colony dies in {row} and has a size later. Both were kept, as if its ID was used again"
    )
    records.tell(rows.record[(rows.state == DEAD) & (rows.start < last_sized)], text, warning=True)


def _with_lengths(rows: pd.DataFrame, sheet: Sheet, records: Records) -> pd.DataFrame:
    """Assume a year where nothing gives the interval, unless the starts speak against that."""
    if rows.years.notna().any():
        # The dead and the new often lack one of their two dates.
        usual = rows.years.groupby(rows.start.round(1), dropna=False).transform("median")
        text = "the interval is blank in {row}, and assumed to be that of others with its start"
        records.tell(rows.record[rows.years.isna() & usual.notna()], text)
        return rows.assign(years=rows.years.fillna(usual))
    gaps = rows.sort_values(["who", "start"]).groupby("who").start.diff().dropna()
    if len(gaps) and abs(gaps.median() - 1) > _YEAR_TOLERANCE:
        raise sheet.table.mistake(
            f"no column gives the interval, and a colony's rows start {gaps.median():.3g} years "
            "apart. Set the key `years`, or name columns.years or columns.end."
        )
    starts = np.unique(np.floor([*rows.start.dropna(), *sheet.breaks]))
    uneven = bool(len(gaps) and (np.diff(starts) > 1).any())
    text = "no column gives the interval, so it is assumed to be 1 year (key `years`)"
    sheet.table.note(text + ", though some years have no rows" * uneven, warning=uneven)
    return rows.assign(years=1.0)


def _bridged(rows: pd.DataFrame, breaks: np.ndarray, records: Records) -> pd.DataFrame:
    """Run an interval that ends unseen on to the colony's next row that shows it alive or dead."""
    unseen = rows[(rows.state < ALIVE) & rows["size"].notna() & rows.start.notna()]
    if unseen.empty or not rows.fate_known.any():
        return rows
    theirs = rows[rows.who.isin(unseen.who)]
    at_start = theirs[theirs.first_state == ALIVE].assign(state=ALIVE, changed=False)
    at_end = theirs[theirs.state >= ALIVE]
    at_start = at_start.assign(time=at_start.start, next_size=at_start["size"])
    events = pd.concat([at_start, at_end.assign(time=at_end.start + at_end.years)])
    events = events[["who", "time", "state", "next_size", "changed"]].dropna(subset="time")
    asked = unseen[["who", "start"]].assign(after=unseen.start + _SAME_TIME).sort_values("after")
    events = events.assign(after=events.time).sort_values("time")
    sighted = pd.merge_asof(asked, events, "after", by="who", direction="forward")
    sighted = sighted.set_axis(asked.index).dropna(subset="time")
    # The deaths of an interval that was left out are gone, so its survivors must go too.
    began, ended = np.searchsorted(breaks, [sighted.start, sighted.time - _SAME_TIME])
    sighted = sighted[ended <= began]
    rows = rows.copy()
    rows.loc[sighted.index, "years"] = sighted.time - sighted.start
    for name in ("state", "next_size", "changed"):
        rows.loc[sighted.index, name] = sighted[name].astype(rows[name].dtype)
    rows.loc[sighted.index, "fate_known"] = True
    records.tell(rows.record[sighted.index], "extended {interval} to the colony's next sighting")
    return rows
