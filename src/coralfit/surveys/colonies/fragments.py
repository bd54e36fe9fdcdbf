"""Fission and fusion: several pieces of one colony at one census."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.io.questions import Answers, Question
from coralfit.surveys.colonies.fates import ALIVE, BLANK, NOT_FOUND
from coralfit.surveys.colonies.records import Records

_CHANGED = "of colonies that split or fused"
_VANISHED = (
    "the piece in {row} is blank afterwards, so it is assumed to have split or fused into the "
    "others. If it was lost, write not found"
)


def merge_sightings(seen: pd.DataFrame, records: Records, rule: str | None) -> pd.DataFrame:
    """Return one sighting for each colony and time."""
    grouped = records.column("grouped", seen.record)
    if rule == "leave out" and grouped.any():
        records.omit(seen.record[grouped], _CHANGED)
        seen, grouped = seen[~grouped], grouped[~grouped]
    if grouped.any():
        together = seen.time[grouped].groupby([seen.history[grouped], seen.census[grouped]])
        seen = seen.assign(time=together.transform("min").reindex(seen.index).fillna(seen.time))
    key = ["history", "time"]
    involved = seen.duplicated(key, keep=False).to_numpy() | grouped
    if not involved.any():
        return seen

    pieces = seen[involved].assign(grouped=grouped[involved])
    pieces["table"] = records.column("table", pieces.record)
    # Two files may share a census, and a blank says nothing against a sighting.
    same = [*key, "size", "state"]
    first_table = pieces.groupby(same, dropna=False).table.transform("min")
    blank = (pieces.state == BLANK) & (pieces.groupby(key).state.transform("max") > BLANK)
    copied = pieces.table != first_table
    repeats = copied | blank | ((pieces.state == BLANK) & pieces.duplicated(key))
    records.frame.loc[pieces.record[copied], "merged"] = True
    pieces = pieces[~repeats]
    several = pieces.duplicated(key, keep=False)
    if rule is None:
        _refuse_repeats(pieces[several & ~pieces.grouped], key, records, "at one census")
    merged = _summed(pieces, key, records)
    if rule == "leave out":
        unclear = pieces.groupby(key).size().to_numpy() > 1
        merged.loc[unclear, "size"], merged.loc[unclear, "changed"] = np.nan, True
        records.omit(pieces.record[several], "that repeat a colony at one census")
    else:
        records.tell(_vanished(pieces[pieces.grouped], records), _VANISHED, warning=True)
        _tell(records, pieces.record[several | pieces.grouped], "summed the pieces in {row}")
    return pd.concat([seen[~involved], merged[seen.columns]], ignore_index=True)


def _wholes(pieces: pd.DataFrame, key: list[str], size: str) -> pd.DataFrame:
    """A whole is alive if any piece is, and has a `size` only if every living piece has one."""
    alive, lost = pieces.state == ALIVE, pieces.state == NOT_FOUND
    # A piece that has fused into another has no size of its own.
    unmeasured = lost | (alive & pieces[size].isna() & ~pieces.changed)
    groups = pieces.assign(alive=alive, lost=lost, unmeasured=unmeasured).groupby(key, dropna=False)
    wholes, any_of = groups.first(), groups[["alive", "lost", "unmeasured"]].any()
    wholes["state"] = np.select([any_of.alive, any_of.lost], [ALIVE, NOT_FOUND], groups.state.max())
    wholes[size] = groups[size].sum(min_count=1).mask(any_of.unmeasured)
    return wholes


def _summed(pieces: pd.DataFrame, key: list[str], records: Records) -> pd.DataFrame:
    wholes, groups = _wholes(pieces, key, "size"), pieces.groupby(key)
    living = pieces[(pieces.state == ALIVE) & pieces.grouped]
    return wholes.assign(
        size=wholes["size"].mask(_overlooked(living, wholes.index, records)),
        recruit=groups.recruit.all(),
        changed=wholes.changed & ~wholes.grouped & (groups.size() == 1),
    ).reset_index()


def _vanished(pieces: pd.DataFrame, records: Records) -> np.ndarray:
    """Return the last rows of pieces that end, with no reason given, before their whole does."""
    pieces = pieces[pieces.state != BLANK].sort_values("time")
    pieces = pieces.assign(piece=records.column("piece", pieces.record))
    ends = pieces.drop_duplicates(["history", "piece"], keep="last")
    goes_on = ends.time < ends.history.map(pieces.groupby("history").time.max())
    return ends.record[goes_on & (ends.state == ALIVE) & ~ends.changed].unique()


def _overlooked(living: pd.DataFrame, wholes: pd.MultiIndex, records: Records) -> np.ndarray:
    """Return which wholes lack a piece that was seen both before and after."""
    living = living.assign(piece=records.column("piece", living.record))
    lives = living.groupby(["history", "piece"]).time.agg(["min", "max"]).reset_index()
    due = wholes.to_frame(index=False).merge(lives)
    due = due[(due.time > due["min"]) & (due.time < due["max"])]
    matched = due.merge(living[["history", "piece", "time"]], how="left", indicator=True)
    absent = matched.loc[matched["_merge"] == "left_only", ["history", "time"]]
    return wholes.isin(pd.MultiIndex.from_frame(absent))


def merge_transitions(rows: pd.DataFrame, records: Records, rule: str | None) -> pd.DataFrame:
    """Return one of a table's transitions for each colony and start."""
    grouped = records.column("grouped", rows.record)
    key = ["who", "start"]
    repeated = (rows.duplicated(key, keep=False) & rows.start.notna()).to_numpy()
    if rows.start.isna().all():
        repeated = rows.who.duplicated(keep=False).to_numpy()
        # With no times, a colony's rows are its successive intervals if each begins as one ended.
        ends = pd.MultiIndex.from_frame(rows[["who", "next_size"]].dropna())
        follows = pd.MultiIndex.from_frame(rows[["who", "size"]]).isin(ends)
        if not rule and 2 * (follows & repeated).sum() > rows.who.duplicated().sum():
            repeated = repeated & False
    if rule is None:
        _refuse_repeats(rows[repeated & ~grouped], key, records, "with one start")
    involved = repeated | grouped
    if not involved.any():
        return rows
    pieces = rows[involved].assign(piece=records.column("piece", rows.record[involved]))
    if rule == "leave out":
        records.omit(pieces.record, _CHANGED)
        return rows[~involved]

    parent_again = pieces.duplicated([*key, "piece", "size"])
    parent_again |= _written_again(pieces, key, "size", "next_size")
    fused_again = _written_again(pieces, key, "next_size", "size")
    twins = pieces.duplicated([*key, "size", "next_size"]) & pieces.next_size.notna()
    text = (
        "the sizes in {row} repeat another piece's, and both were added. Check that they should be"
    )
    records.tell(pieces.record[twins], text, warning=True)
    records.tell(pieces.record[(pieces.state == BLANK) & pieces["size"].notna()], _VANISHED, True)
    pieces["size"] = pieces["size"].mask(parent_again)
    # A repeat adds nothing, but a blank would say that its piece was not measured.
    pieces["next_size"] = pieces.next_size.mask(fused_again, 0)
    groups = pieces.groupby(key, dropna=False)
    merged = _wholes(pieces, key, "next_size").assign(
        size=groups["size"].sum(min_count=1),
        fate_known=groups.fate_known.any(),
        unwritten=groups.unwritten.all(),
        changed=False,
    )
    _tell(records, pieces.record, "summed the pieces in {row}")
    return pd.concat([rows[~involved], merged.reset_index()[rows.columns]]).sort_values("record")


def _written_again(pieces: pd.DataFrame, key: list[str], size: str, other: str) -> pd.Series:
    """Return where a size is only repeated, beside each fragment or each parent of a fusion.

    Pieces with their own IDs may be equal by chance. The reading with less growth is then taken.
    """
    alike = pieces.groupby([*key, size], dropna=False)
    partners = alike[other].transform("sum") / pieces[size]
    once = (partners == 0) | (partners**2 < alike[size].transform("size"))
    once |= alike.piece.transform("nunique") == 1
    differ = alike[other].transform("nunique", dropna=False) > 1
    return pieces.duplicated([*key, size]) & pieces[size].notna() & differ & once


def _tell(records: Records, rows: pd.Series, text: str) -> None:
    records.tell(rows.unique(), text)
    records.frame.loc[rows, "merged"] = True


def _refuse_repeats(repeats: pd.DataFrame, key: list[str], records: Records, when: str) -> None:
    if repeats.empty:
        return
    one = repeats.groupby(key, dropna=False, sort=False).ngroup() == 0
    (first, second), others = repeats.record[one].iloc[:2], len(repeats.drop_duplicates(key)) - 1
    text = (
        f"{records.place(second)}: the colony '{records.frame.colony[first][:60]}' already has a "
        f"row {when} ({records.place(first)})."
        + (f" The same happens {others:,} more times." if others else "")
        + " Why? If a year has several censuses, list the columns that name one in columns.census."
    )
    answers: Answers = {"If they are pieces that split or fused": {"fragments": "sum"}}
    table = records.tables[records.frame.table[first]]
    ids = [table.headers[place] for place in table.columns.get("colony", [])]
    for name in [*table.unread_labels[:6], *["sheet", "file"] * table.one_of_several]:
        answers[f"If '{name}' is part of the ID"] = {"columns": {"colony": [name, *ids]}}
    if "start" in key:
        answers["If each row is another colony"] = {"columns": {"colony": ""}}
    answers["If it is not known which row is right"] = {"fragments": "leave out"}
    raise InputError(Question(text, answers))
