"""Fission and fusion: several pieces of one colony at one census."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.surveys.colonies.fates import ALIVE, BLANK, NOT_FOUND
from coralfit.surveys.colonies.records import Records

_VANISHED = (
    "the piece in {row} is blank afterwards, so it is assumed to have split or fused into the "
    "others. If it was lost, write not found"
)


def merge_sightings(seen: pd.DataFrame, records: Records, rule: str | None) -> pd.DataFrame:
    """Return one sighting for each colony and time."""
    grouped = records.column("grouped", seen.record)
    if rule == "leave out" and grouped.any():
        _tell(records, seen.record[grouped], "left out {row} of colonies that split or fused")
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
        _tell(records, pieces.record[several], "left out {row} that repeat a colony at one census")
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
        searched=groups.searched.any(),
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
    if rule is None:
        _refuse_repeats(rows[repeated & ~grouped], key, records, "with one start")
    elif rows.start.isna().all():
        repeated = rows.who.duplicated(keep=False).to_numpy()
    involved = repeated | grouped
    if not involved.any():
        return rows
    pieces = rows[involved].assign(piece=records.column("piece", rows.record[involved]))
    if rule == "leave out":
        _tell(records, pieces.record, "left out {row} of colonies that split or fused")
        return rows[~involved]

    groups = pieces.groupby(key, dropna=False)
    # A parent's size may be repeated beside each fragment, and a fused size beside each parent.
    parent_again = pieces.duplicated([*key, "piece", "size"]) | (
        (groups["size"].transform("nunique") == 1)
        & (groups.next_size.transform("nunique", dropna=False) > 1)
        & pieces.duplicated([*key, "size"])
    )
    fused_again = (
        (groups.next_size.transform("nunique") == 1)
        & (groups["size"].transform("nunique") > 1)
        & pieces.duplicated([*key, "next_size"])
    )
    twins = pieces.duplicated([*key, "size", "next_size"]) & pieces.next_size.notna()
    text = (
        "the sizes in {row} repeat another piece's, and both were added. Check that they should be"
    )
    records.tell(pieces.record[twins], text, warning=True)
    records.tell(pieces.record[(pieces.state == BLANK) & pieces["size"].notna()], _VANISHED, True)
    pieces["size"] = pieces["size"].mask(parent_again)
    # A repeat adds nothing, but a blank would say that its piece was not measured.
    pieces["next_size"] = pieces.next_size.mask(fused_again & pieces.next_size.notna(), 0)
    groups = pieces.groupby(key, dropna=False)
    merged = _wholes(pieces, key, "next_size").assign(
        size=groups["size"].sum(min_count=1), fate_known=groups.fate_known.any(), changed=False
    )
    _tell(records, pieces.record, "summed the pieces in {row}")
    return pd.concat([rows[~involved], merged.reset_index()[rows.columns]]).sort_values("record")


def _tell(records: Records, rows: pd.Series, text: str) -> None:
    records.tell(rows.unique(), text)
    records.frame.loc[rows, "merged"] = True


def _refuse_repeats(repeats: pd.DataFrame, key: list[str], records: Records, when: str) -> None:
    if repeats.empty:
        return
    first, second = repeats.record[(repeats[key] == repeats[key].iloc[0]).all(axis=1)].iloc[:2]
    others = len(repeats.drop_duplicates(key)) - 1
    raise InputError(
        f"{records.place(second)}: the colony '{records.frame.colony[first][:60]}' already has a "
        f"row {when} ({records.place(first)})."
        + (f" The same happens {others:,} more times." if others else "")
        + " If IDs recur between groups, list the columns that make an ID in columns.colony, where "
        '"sheet" and "file" count too. If a year has several censuses, list the columns that name '
        'one in columns.census. For fission or fusion, set `fragments` to "sum" or "leave out".'
    )
