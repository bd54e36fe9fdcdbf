"""From the sightings in long and wide tables to colonies' intervals and recruits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.io.questions import Question
from coralfit.surveys.colonies.fates import ALIVE, BLANK, DEAD, NOT_FOUND, STATE_OF
from coralfit.surveys.colonies.fragments import merge_sightings
from coralfit.surveys.colonies.layouts import Sheet
from coralfit.surveys.colonies.records import Records
from coralfit.surveys.colonies.searches import find_searches, with_intervals
from coralfit.surveys.colonies.when import FIRST_CALENDAR_YEAR, census_numbers

UNFINISHED = ["record", "start", "years", "changed", "vanished"]
_ENOUGH_STEPS = 20


@dataclass
class Histories:
    intervals: pd.DataFrame
    """record, end_record, start, years, size, next_size and survived."""
    recruits: pd.DataFrame
    """record, visit and size."""
    visits: pd.DataFrame
    """record, start and years: each time that a plot was searched again."""
    unfinished: pd.DataFrame
    """record, start, years, changed and vanished: the sizes after which no fate is known."""


def follow_sightings(sheets: dict[int, Sheet], records: Records) -> Histories:
    seen = _gather(sheets, records)
    if any(sheet.layout == "long" for sheet in sheets.values()):
        _check_histories(seen, records)
    searches = find_searches(seen, records)
    del seen["placeholder"]
    seen = _with_blanks_read(seen, searches, sheets, records)
    seen, visits = (
        merge_sightings(seen, records, records.key("fragments")),
        with_intervals(searches),
    )
    measured = np.isin(records.frame.index, seen.record[seen["size"].notna()])
    dead = np.isin(records.frame.index, seen.record[seen.state == DEAD])
    looked_for = seen.time[seen.state == NOT_FOUND].groupby(seen.history).max()
    seen = _known_sightings(seen, records)
    intervals, unfinished = _link(seen, searches, looked_for, records)
    recruits = _recruits(seen, visits, sheets, records)
    own = np.isin(records.frame.table, list(sheets)) & ~records.frame.merged.to_numpy()
    own[
        np.concatenate([intervals.record, intervals.end_record, recruits.record, unfinished.record])
    ] = False
    for rows, why in (
        (measured, "whose size neither starts nor ends an interval"),
        (dead, "of colonies already dead, or dead with no size just before"),
        (own, "with no size, of colonies not found or not measured"),
    ):
        records.omit(np.flatnonzero(own & rows), why)
    visits = visits.reset_index(drop=True).dropna(subset="start")
    return Histories(intervals, recruits, visits, unfinished)


def _known_sightings(seen: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Return, in order, the sightings of each living colony and then that of its death."""
    order = np.lexsort((seen.time, seen.history))
    order = order[seen.state.to_numpy()[order] >= ALIVE]
    history, alive = seen.history.to_numpy()[order], seen.state.to_numpy()[order] == ALIVE
    place = np.arange(len(order))
    before = np.maximum.accumulate(np.where(alive, place, 0))
    after = np.minimum.accumulate(np.where(alive, place, len(order) - 1)[::-1])[::-1]
    lived, lives_on = (
        alive[nearest] & (history[nearest] == history) for nearest in (before, after)
    )
    records.tell(
        np.unique(seen.record.to_numpy()[order[~alive & lived & lives_on]]),
        "a colony is dead in {row} and alive later, so it was taken as not found. If its ID was "
        "used again, give the new colony another",
        warning=True,
    )
    first_death = lived & ~lives_on & (before == place - 1)
    return seen.take(order[alive | first_death]).reset_index(drop=True)


def _link(
    known: pd.DataFrame, searches: pd.DataFrame, looked_for: pd.Series, records: Records
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An interval runs from each size to the next sighting, alive or dead, however late."""
    record, time, size, state = (known[n].to_numpy() for n in ("record", "time", "size", "state"))
    measured = ~np.isnan(size)
    found_again = (known.history == known.history.shift(-1)).to_numpy()
    changed = found_again & np.roll(known.changed.to_numpy(), -1)
    ends = known[measured & ~found_again]
    lost = ends[ends.census < ends.stretch.map(known.groupby("stretch").census.max())]
    searched = lost.census < lost["plot"].map(searches.reset_index().groupby("plot").census.max())
    said = lost.history.map(looked_for) > lost.time
    vanished = ~said & (searched | (not records.key("empty_plots")))
    unfinished = pd.concat(
        [lost.assign(changed=False), known[measured & changed].assign(changed=True)]
    )
    unfinished = unfinished.assign(start=unfinished.time, years=np.nan)
    unfinished["vanished"] = unfinished.index.isin(lost.index[vanished])
    starts = np.flatnonzero(measured & found_again & ~changed)
    columns = {
        "record": record[starts],
        "end_record": record[starts + 1],
        "start": time[starts],
        "years": time[starts + 1] - time[starts],
        "size": size[starts],
        "next_size": size[starts + 1],
        "survived": (state[starts + 1] == ALIVE).astype(float),
    }
    return pd.DataFrame(columns, copy=False), unfinished[UNFINISHED]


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


def _gather(sheets: dict[int, Sheet], records: Records) -> pd.DataFrame:
    """Number each sighting's `census`, and its colony's `history` and `plot` within a `stretch`.

    A census that was left out ends one stretch and starts the next.
    """
    seen = pd.concat(
        [s.seen.assign(record=s.seen.record + records.offsets[n]) for n, s in sheets.items()],
        ignore_index=True,
    )
    for sheet in sheets.values():
        sheet.seen = sheet.seen.iloc[:0].copy()  # a wide table's sightings are its bulk
    if seen.time.hasnans:
        seen = seen.dropna(subset="time")
    if (spare := records.frame.spare).any():
        has_own = (~spare).groupby(records.frame.who).transform("any").to_numpy()
        records.frame["merged"] |= ~has_own  # they were told of when `keep` left them out
        seen = seen[has_own[seen.record]]
    _check_clocks(seen, records)
    breaks = np.unique(np.concatenate([sheet.breaks for sheet in sheets.values()]))
    stretch = np.searchsorted(breaks, seen.time)
    for name, number in (("history", "who"), ("plot", "where")):
        seen[name] = records.column(number, seen.record) * (len(breaks) + 1) + stretch
    order = np.lexsort((seen.time, seen.history))
    same_colony = np.diff(seen.history.to_numpy()[order]) == 0
    gaps = np.diff(seen.time.to_numpy()[order])[same_colony]
    seen["census"] = census_numbers(seen.time, gaps)
    seen["stretch"] = stretch.astype(np.int16)
    # A long table may give an empty plot a row with no colony in it.
    long = [number for number, sheet in sheets.items() if sheet.layout == "long"]
    blank = np.bincount(seen.history, seen.state != BLANK)[seen.history] == 0
    seen["placeholder"] = blank & np.isin(records.column("table", seen.record), long)
    return seen.astype(dict.fromkeys(["record", "history", "plot", "census"], np.int32))


def _check_clocks(seen: pd.DataFrame, records: Records) -> None:
    if len(records.tables) == 1 or seen.empty:
        return
    by_table = seen.time.groupby(records.column("table", seen.record))
    if seen.time.min() < FIRST_CALENDAR_YEAR <= seen.time.max():
        raise records.request.mistake(
            "some censuses are numbered and some are dated. Date the numbered ones with the key "
            "`censuses`."
        )
    if by_table.agg(lambda times: (times % 1 == 0).all()).nunique() > 1:
        text = "some tables give years and some dates, and a year is taken as its 1 January"
        records.request.warn(f"{text}. Date those censuses with the key `censuses`.")


def _with_blanks_read(
    seen: pd.DataFrame, searches: pd.DataFrame, sheets: dict[int, Sheet], records: Records
) -> pd.DataFrame:
    """Give the study's meaning to a blank, or to no row at all, after a colony was seen alive."""
    meanings = np.full(len(records.tables), BLANK)
    for number, sheet in sheets.items():
        if sheet.table.options.blank in ("dead", "not measured"):
            meanings[number] = STATE_OF[sheet.table.options.blank]
    if not meanings.any():
        return seen
    seen = seen[pd.MultiIndex.from_frame(seen[["plot", "census"]]).isin(searches.index)]
    times = searches.time.reset_index()
    following = times.groupby("plot").shift(-1).rename(columns={"census": "next_census"})
    due = seen.loc[seen.state == ALIVE, ["record", "history", "plot", "stretch", "census"]]
    due = due.merge(times[["plot", "census"]].join(following)).dropna(subset="time")
    due["census"] = due.pop("next_census").astype(int)
    present = pd.MultiIndex.from_frame(seen[["history", "census"]])
    absent = due[~pd.MultiIndex.from_frame(due[["history", "census"]]).isin(present)]
    blanks = absent.drop_duplicates(["history", "census"])
    blanks = blanks.assign(size=np.nan, state=BLANK, recruit=False, changed=False)
    seen = pd.concat([seen, blanks], ignore_index=True)

    meaning = meanings[records.column("table", seen.record)]
    alive_at = seen.time.where(seen.state == ALIVE).groupby(seen.history)
    death = seen.time.where(seen.state == DEAD).groupby(seen.history).transform("max")
    # A blank before a later sighting was no death.
    ended = np.where(meaning == DEAD, seen.time < alive_at.transform("max"), seen.time > death)
    applies = (seen.state == BLANK) & (seen.time > alive_at.transform("min")) & ~ended
    applies &= ~((meaning == DEAD) & (seen.time < death))
    alone = (seen.state != BLANK).groupby([seen.history, seen.census]).transform("sum") == 0
    return seen.assign(state=seen.state.mask(applies & alone, pd.Series(meaning, seen.index)))


def _check_histories(seen: pd.DataFrame, records: Records) -> None:
    """Doubt IDs that hardly ever recur, and colonies that are each visited at their own time."""
    known = seen[["history", "plot", "census"]].drop_duplicates().sort_values(["history", "census"])
    visit = known.groupby("plot").census.rank(method="dense")
    again = known.history == known.history.shift()
    due = int((visit < visit.groupby(known["plot"]).transform("max")).sum())
    if due >= _ENOUGH_STEPS and again.sum() < due / 10 and not records.key("layout"):
        text = (
            f"{records.request.label}: of {due:,} colonies whose plots have a later census, only "
            f"{again.sum():,} have a later row. Do the IDs follow colonies between censuses?"
        )
        answers = {"If they do not, and there are only sizes": {"layout": "sizes"}}
        answers["If they do, and nearly all colonies went"] = {"layout": "long"}
        raise InputError(Question(text, answers))
    if again.sum() < _ENOUGH_STEPS or visit.diff()[again].median() <= 1:
        return
    text = (
        "most colonies skip censuses, so recruits and losses cannot be told from colonies visited "
        "at other times. Name the groups that are visited together with the key columns.plot."
    )
    if records.key("blank") in ("dead", "not measured"):
        raise records.request.mistake(f"{text} Or remove the key `blank`.")
    records.request.warn(text)
