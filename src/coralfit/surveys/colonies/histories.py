"""From sightings of colonies to their intervals and recruits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.surveys.colonies.fates import ALIVE, BLANK, DEAD
from coralfit.surveys.colonies.fragments import merge_sightings
from coralfit.surveys.colonies.layouts import Sheet
from coralfit.surveys.colonies.records import Records
from coralfit.surveys.colonies.sightings import gather_sightings


@dataclass
class Histories:
    intervals: pd.DataFrame
    """record, start, years, size, next_size and survived."""
    recruits: pd.DataFrame
    """record, visit and size."""
    visits: pd.DataFrame
    """record, start and years: each time that a plot was searched again."""


def follow_sightings(sheets: dict[int, Sheet], records: Records) -> Histories:
    rule = next((s.options.fragments for s in sheets.values() if s.options.fragments), None)
    seen = merge_sightings(gather_sightings(sheets, records), records, rule)
    visits = _visits(seen)
    measured, dead = (seen.record[rows] for rows in (seen["size"].notna(), seen.state == DEAD))
    seen = _known_sightings(seen, records)
    intervals = _link(seen, visits.reset_index().groupby("plot").census.max(), records)
    recruits = _recruits(seen, visits, sheets, records)
    used = [intervals.record, intervals.pop("end_record"), recruits.record]
    unused = np.isin(records.frame.table, list(sheets)) & ~records.frame.merged.to_numpy()
    unused[np.concatenate(used)] = False
    _tell_unused(unused, measured, dead, records)
    return Histories(intervals, recruits, visits.reset_index(drop=True).dropna(subset="start"))


def _known_sightings(seen: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Return, in order, the sightings of each living colony and then that of its death."""
    order = np.lexsort((seen.time, seen.history))
    order = order[seen.state.to_numpy()[order] >= ALIVE]
    history, alive = seen.history.to_numpy()[order], seen.state.to_numpy()[order] == ALIVE
    place = np.arange(len(order))
    before = np.maximum.accumulate(np.where(alive, place, 0))
    after = np.minimum.accumulate(np.where(alive, place, len(order) - 1)[::-1])[::-1]
    lived, lives_on = (alive[at] & (history[at] == history) for at in (before, after))
    records.tell(
        np.unique(seen.record.to_numpy()[order[~alive & lived & lives_on]]),
        "a colony is dead in {row} and alive later, so it was taken as not found. If its ID was "
        "used again, give the new colony another",
        warning=True,
    )
    first_death = lived & ~lives_on & (before == place - 1)
    return seen.take(order[alive | first_death]).reset_index(drop=True)


def _visits(seen: pd.DataFrame) -> pd.DataFrame:
    searched = seen.loc[
        seen.searched | (seen.state != BLANK), ["plot", "census", "record", "time"]
    ].groupby(["plot", "census"])
    visits = searched.agg(record=("record", "first"), end=("time", "median"))
    start = visits.groupby("plot").end.shift()
    return visits.assign(start=start, years=visits.end - start).drop(columns="end")


def _link(known: pd.DataFrame, last_census: pd.Series, records: Records) -> pd.DataFrame:
    """An interval runs from each size to the next sighting, alive or dead, however late."""
    record, time, size, state = (known[n].to_numpy() for n in ("record", "time", "size", "state"))
    measured = ~np.isnan(size)
    found_again = (known.history == known.history.shift(-1)).to_numpy()
    lost = measured & ~found_again & (known.census < known["plot"].map(last_census))
    tell_lost(records, known.record[lost], int((state == DEAD).sum()))
    given_up = measured & ~found_again & ~lost
    given_up &= known.census < known.groupby("stretch").census.transform("max")
    text = "the plot of {colony|colonies} has no later row, so their fates are unknown"
    records.tell(known.record[given_up], text)
    starts = np.flatnonzero(measured & found_again)
    changed = known.changed.to_numpy()[starts + 1]
    records.tell(record[starts[changed]], "left out {interval} ending in fission or fusion")
    starts = starts[~changed]
    ends = starts + 1
    columns = {
        "record": record[starts],
        "end_record": record[ends],
        "start": time[starts],
        "years": time[ends] - time[starts],
        "size": size[starts],
        "next_size": size[ends],
        "survived": (state[ends] == ALIVE).astype(float),
    }
    return pd.DataFrame(columns, copy=False)


def tell_lost(records: Records, lost: pd.Series, deaths: int) -> None:
    text = (
        "left out the last interval of {colony|colonies} with no fate and no next size, since a "
        "colony that was not found may still be alive"
    )
    if many := len(lost) > max(deaths, 4):
        text += (
            '. They outnumber the known deaths: if they died, set blank = "dead", or survival will '
            "be too high"
        )
    records.tell(lost, text, warning=many)


def _recruits(
    known: pd.DataFrame, visits: pd.DataFrame, sheets: dict[int, Sheet], records: Records
) -> pd.DataFrame:
    arrivals = known[known.history != known.history.shift()]
    places = pd.MultiIndex.from_frame(arrivals[["plot", "census"]])
    arrivals = arrivals.assign(visit=visits.index.get_indexer(places))
    marked = known.recruit.any() or any("recruit" in s.columns.loose.roles for s in sheets.values())
    searched_before = visits.start.notna().to_numpy()[arrivals.visit]
    if marked:
        records.tell(
            arrivals.record[arrivals.recruit & ~searched_before],
            "{recruit} cannot be counted, since no earlier census of the plot is known",
        )
    is_recruit = searched_before & ~arrivals.changed & (arrivals.recruit | (not marked))
    if is_recruit.any() and not marked:
        records.request.note("a colony first seen after its plot's first census is a recruit")
    return arrivals.loc[is_recruit, ["record", "visit", "size"]]


def _tell_unused(
    unused: np.ndarray, with_size: pd.Series, with_death: pd.Series, records: Records
) -> None:
    """`unused` marks records, and each Series lists them."""
    measured, dead = np.zeros((2, len(unused)), bool)
    measured[with_size], dead[with_death] = True, True
    for rows, why in (
        (measured, "whose size neither starts nor ends an interval"),
        (~measured & dead, "of colonies already dead, or dead with no size just before"),
        (~measured & ~dead, "with no size, of colonies not found or not measured"),
    ):
        records.tell(np.flatnonzero(unused & rows), f"left out {{row}} {why}")
