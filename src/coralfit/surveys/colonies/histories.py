"""From the sightings in long and wide tables to colonies' intervals and recruits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.surveys.colonies.fates import ALIVE, BLANK, DEAD, STATE_OF
from coralfit.surveys.colonies.fragments import merge_sightings
from coralfit.surveys.colonies.layouts import Sheet
from coralfit.surveys.colonies.records import Records
from coralfit.surveys.colonies.when import FIRST_CALENDAR_YEAR, census_numbers

_ENOUGH_STEPS = 20


@dataclass
class Histories:
    intervals: pd.DataFrame
    """record, start, years, size, next_size and survived."""
    recruits: pd.DataFrame
    """record, visit and size."""
    visits: pd.DataFrame
    """record, start and years: each time that a plot was searched again."""


def follow_sightings(sheets: dict[int, Sheet], records: Records) -> Histories:
    seen = _gather(sheets, records)
    if any(sheet.layout == "long" for sheet in sheets.values()):
        _check_censuses(seen, sheets, records)
    rule = next(filter(None, (sheet.table.options.fragments for sheet in sheets.values())), None)
    seen = merge_sightings(_with_blanks_read(seen, sheets, records), records, rule)
    visits = _visits(seen)
    measured = np.isin(records.frame.index, seen.record[seen["size"].notna()])
    dead = np.isin(records.frame.index, seen.record[seen.state == DEAD])
    seen = _known_sightings(seen, records)
    intervals = _link(seen, visits.reset_index().groupby("plot").census.max(), records)
    recruits = _recruits(seen, visits, sheets, records)
    used = [intervals.record, intervals.pop("end_record"), recruits.record]
    unused = np.isin(records.frame.table, list(sheets)) & ~records.frame.merged.to_numpy()
    unused[np.concatenate(used)] = False
    for rows, why in (
        (measured, "whose size neither starts nor ends an interval"),
        (~measured & dead, "of colonies already dead, or dead with no size just before"),
        (~measured & ~dead, "with no size, of colonies not found or not measured"),
    ):
        records.tell(np.flatnonzero(unused & rows), f"left out {{row}} {why}")
    return Histories(intervals, recruits, visits.reset_index(drop=True).dropna(subset="start"))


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


def _visits(seen: pd.DataFrame) -> pd.DataFrame:
    searched = seen.loc[seen.searched | (seen.state != BLANK), ["plot", "census", "record", "time"]]
    visits = searched.groupby(["plot", "census"]).agg(
        record=("record", "first"), end=("time", "median")
    )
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
    # A wide table has a cell for every plot at every census, whether it was searched or not.
    wide = [number for number, sheet in sheets.items() if sheet.layout == "wide"]
    in_wide = np.isin(records.column("table", seen.record), wide)
    seen["searched"] = (seen.state != BLANK) | ~in_wide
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
    seen: pd.DataFrame, sheets: dict[int, Sheet], records: Records
) -> pd.DataFrame:
    """Give the study's meaning to a blank, or to no row at all, after a colony was seen alive."""
    meanings = np.full(len(records.tables), BLANK)
    for number, sheet in sheets.items():
        if sheet.table.options.blank in ("dead", "not measured"):
            meanings[number] = STATE_OF[sheet.table.options.blank]
    if not meanings.any():
        return seen
    due = _due(seen, records)
    present = pd.MultiIndex.from_frame(seen[["history", "census"]])
    absent = due[~pd.MultiIndex.from_frame(due[["history", "census"]]).isin(present)]
    blanks = absent.assign(size=np.nan, state=BLANK, recruit=False, changed=False, searched=False)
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


def _due(seen: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Return where each living colony should next have been seen: at its plot's next census.

    A plot whose colonies all died has no more rows, so then its site's next census stands in.
    """
    sites = pd.factorize(records.frame.site)[0][seen.record]
    seen = seen.assign(site=sites * (int(seen.stretch.max()) + 1) + seen.stretch)
    columns = ["record", "history", "plot", "site", "stretch", "census"]
    waiting = seen.loc[seen.state == ALIVE, columns]
    by_place = []
    for place in ("plot", "site"):
        visits = seen[seen.searched].groupby([place, "census"], as_index=False).time.median()
        following = visits.groupby(place)[["census", "time"]].shift(-1)
        visits = visits.assign(next_census=following.census, time=following.time)
        joined = waiting.merge(visits, how="left")
        by_place.append(joined.dropna(subset="time"))
        waiting = joined.loc[joined.time.isna(), columns]
    records.tell(
        by_place[1].record.unique(),
        "the plot of {colony|colonies} has no later row, and is assumed to have been searched with "
        "the others. If it was given up, add a row that says not found",
        warning=True,
    )
    due = pd.concat(by_place)
    due["census"] = due.pop("next_census").astype(int)
    return due.drop(columns="site").drop_duplicates(["history", "census"])


def _check_censuses(seen: pd.DataFrame, sheets: dict[int, Sheet], records: Records) -> None:
    """Doubt a plot whose colonies are each visited at their own time of year."""
    known = seen[["history", "plot", "census"]].sort_values(["history", "census"])
    visit = known.groupby("plot").census.rank(method="dense")
    steps = visit.diff()[known.history == known.history.shift()]
    if len(steps) < _ENOUGH_STEPS or steps.median() <= 1:
        return
    text = (
        "most colonies skip censuses, so recruits and losses cannot be told from colonies visited "
        "at other times. Name the groups that are visited together with the key columns.plot."
    )
    if any(sheet.table.options.blank in ("dead", "not measured") for sheet in sheets.values()):
        raise records.request.mistake(f"{text} Or remove the key `blank`.")
    records.request.warn(text)
