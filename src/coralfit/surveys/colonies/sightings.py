"""The sightings of all long and wide tables, by census, with blanks given their meaning."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.surveys.colonies.fates import ALIVE, BLANK, DEAD, STATE_OF
from coralfit.surveys.colonies.layouts import Sheet
from coralfit.surveys.colonies.records import Records
from coralfit.surveys.colonies.when import FIRST_CALENDAR_YEAR, census_numbers

_ENOUGH_STEPS = 20


def gather_sightings(sheets: dict[int, Sheet], records: Records) -> pd.DataFrame:
    """Number each sighting's `census`, and its colony's `history` and `plot` within a `stretch`.

    A census that was left out ends one stretch and starts the next.
    """
    seen = _gather(sheets, records)
    if any(sheet.layout == "long" for sheet in sheets.values()):
        _check_censuses(seen, sheets, records)
    return _with_blanks_read(seen, sheets, records)


def _gather(sheets: dict[int, Sheet], records: Records) -> pd.DataFrame:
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
    label, by_table = records.request.label, seen.time.groupby(records.column("table", seen.record))
    if seen.time.min() < FIRST_CALENDAR_YEAR <= seen.time.max():
        raise InputError(
            f"{label}: some censuses are numbered and some are dated. Date the numbered ones with "
            "the key `censuses`."
        )
    if by_table.agg(lambda times: (times % 1 == 0).all()).nunique() > 1:
        text = "some tables give years and some dates, and a year is taken as its 1 January"
        records.request.note(f"{text}. Date those censuses with the key `censuses`.", warning=True)


def _with_blanks_read(
    seen: pd.DataFrame, sheets: dict[int, Sheet], records: Records
) -> pd.DataFrame:
    """Give the study's meaning to a blank, or to no row at all, after a colony was seen alive."""
    meanings = np.full(len(records.tables), BLANK)
    for number, sheet in sheets.items():
        if sheet.options.blank in ("dead", "not measured"):
            meanings[number] = STATE_OF[sheet.options.blank]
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
    if any(sheet.options.blank in ("dead", "not measured") for sheet in sheets.values()):
        raise InputError(f"{records.request.label}: {text} Or remove the key `blank`.")
    records.request.note(text, warning=True)
