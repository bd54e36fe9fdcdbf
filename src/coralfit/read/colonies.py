"""Colony surveys with one row for each colony and interval."""

import numpy as np
import pandas as pd

from coralfit.read.headers import Role
from coralfit.read.options import Site, TableOptions
from coralfit.read.table import Source, Table
from coralfit.support.errors import InputError
from coralfit.support.notes import Note, count, spans

ROLES = {
    "colony": Role(("colony", "colony_id", "id", "tag"), required=False),
    "start": Role(("start", "year"), required=False),
    "years": Role(("years", "interval_years"), required=False),
    "area": Role(("area", "planar_area")),
    "next_area": Role(("next_area", "area_next"), required=False),
    "survived": Role(("survived", "surv", "survival", "alive", "fate"), required=False),
}
COLUMNS = ["colony", "start", "years", "area_m2", "next_area_m2", "survived"]
_FATES = dict.fromkeys(["1", "1.0", "true", "yes", "y", "alive", "live"], 1.0) | dict.fromkeys(
    ["0", "0.0", "false", "no", "n", "dead", "died"], 0.0
)


def read_colonies(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return COLUMNS. Rows of several files that describe one colony and start become one row."""
    tables = [Table(source, ROLES, options, notes) for source in sources]
    frames = [_transitions(table) for table in tables]
    colonies = frames[0] if len(frames) == 1 else _join(tables, frames, notes)
    if not any(table.has("years") for table in tables):
        notes.append(
            Note("colonies", "no column gives the interval, so it is assumed to be 1 year")
        )
    return colonies.fillna({"years": 1.0})[COLUMNS].reset_index(drop=True)


def _transitions(table: Table) -> pd.DataFrame:
    if not table.has("next_area") and not table.has("survived"):
        raise InputError(
            f"{table.label}: has neither a next area nor a fate for its colonies. Name those "
            "columns with the keys columns.next_area and columns.survived."
        )
    words = table.text("survived").str.lower()
    remedy = "Write 1 or alive, 0 or dead, or nothing where the colony was not found."
    table.refuse((words != "") & ~words.isin(_FATES), "survived", "is not a known fate", remedy)
    frame = pd.DataFrame(
        {
            "colony": table.text("colony"),
            "start": table.numbers("start"),
            "years": table.numbers("years"),
            "area_m2": table.areas_m2("area"),
            "next_area_m2": table.areas_m2("next_area", table.unit("area")),
            "survived": words.map(_FATES).astype(float),
        }
    )
    table.refuse(frame.years <= 0, "years", "is not an interval above 0")
    measured = frame.next_area_m2.notna()
    table.refuse(measured & (frame.survived == 0), "next_area", "is a size for a dead colony")
    if table.has("years"):
        frame = table.complete(frame, {"years": "years"})
    frame = table.complete(frame, {"area_m2": "area"})
    unknown = frame.survived.isna() & frame.next_area_m2.isna()
    table.leave_out(unknown, "with no fate and no next size")
    frame = frame[~unknown]

    # Rows with a next size and no fate stay out of survival: their dead may not be in the file.
    no_fate = frame.index[frame.survived.isna()]
    if table.has("survived") and len(no_fate):
        table.note(
            f"rows with a next size but no fate serve growth, not survival: {spans(no_fate)}"
        )
    repeated = frame.duplicated(["colony", "start"]) & (frame.colony != "") & frame.start.notna()
    remedy = "Give each colony its own ID, or name the right column with columns.colony."
    table.refuse(repeated, "colony", "already has a row with this start", remedy)
    return frame.assign(place=[f"{table.label}, row {row}" for row in frame.index])


def _join(tables: list[Table], frames: list[pd.DataFrame], notes: list[Note]) -> pd.DataFrame:
    rows = pd.concat(frames, ignore_index=True)
    unnamed = (rows.colony == "") | rows.start.isna()
    if unnamed.any():
        raise InputError(
            f"{rows.place[unnamed].iloc[0]}: has no colony ID or no start, which are needed to "
            "join several files. Fill them in, or name their columns with columns.colony and "
            "columns.start."
        )
    groups = rows.groupby(["colony", "start"], sort=False)
    joined = groups.first()
    clash = (joined.survived == 0) & joined.next_area_m2.notna()
    for column in COLUMNS[2:]:
        clash |= ~np.isclose(groups[column].min(), groups[column].max(), 1e-3, 0, equal_nan=True)
    if clash.any():
        colony, start = clash.idxmax()
        places = " and ".join(groups.get_group((colony, start)).place)
        raise InputError(
            f"{places}: disagree on the size or fate of colony '{colony}' from {start:g}. Correct "
            "one, or give different colonies different IDs."
        )
    text = f"joined {len(tables)} files by colony and start into {count(len(joined), 'interval')}"
    notes.append(Note("colonies", text))
    return joined.reset_index()
