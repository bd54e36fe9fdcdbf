"""All the tables of a survey as one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count
from coralfit.io.request import Request
from coralfit.surveys.colonies.histories import Histories, follow_sightings
from coralfit.surveys.colonies.layouts import Sheet
from coralfit.surveys.colonies.records import Records
from coralfit.surveys.colonies.transitions import follow_transitions

_VALUES = ["years", "size", "next_size", "survived"]
_AGREEMENT = 1e-3


@dataclass
class Survey(Histories):
    records: Records
    size_name: str
    """The tidy table's column for this measure of size."""


def assemble(request: Request, sheets: list[Sheet]) -> Survey:
    names = {sheet.columns.sizing.tidy_name: sheet.table.label for sheet in sheets}
    if len(names) > 1:
        raise InputError(
            f"{' and '.join(names.values())}: measure size in ways that cannot be mixed "
            f"({', '.join(names)}). Choose one with the key `measure`."
        )
    if len(measures := {sheet.columns.sizing.measure for sheet in sheets}) > 1:
        text = f"its tables have different measures ({', '.join(sorted(measures))})"
        request.note(f"{text}, which can pass for growth or shrinkage", warning=True)
    records = Records(request, [s.table for s in sheets], [s.records for s in sheets])
    followed = {n: sheet for n, sheet in enumerate(sheets) if sheet.layout in ("long", "wide")}
    parts = [follow_transitions(n, s, records) for n, s in enumerate(sheets) if n not in followed]
    if followed:
        parts.append(follow_sightings(followed, records))
    columns = ["record", "start", *_VALUES]
    intervals = pd.concat([part.intervals[columns] for part in parts], ignore_index=True)
    if len(parts) > 1:
        intervals = _joined(intervals, records)
    if intervals.next_size.isna().all():
        intervals = _with_next_rows(intervals, sheets, records)

    visits = pd.concat([part.visits for part in parts], keys=range(len(parts)))
    recruits = pd.concat(
        part.recruits.assign(visit=visits.index.get_indexer([(n, v) for v in part.recruits.visit]))
        for n, part in enumerate(parts)
    )
    survey = Survey(intervals, recruits, visits.reset_index(drop=True), records, min(names))
    _leave_out_years(survey, sheets)
    _leave_out_large_recruits(survey, sheets)
    return survey


def _joined(rows: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Make one interval of the rows, in different tables, with one colony and start."""
    rows = rows.assign(who=records.column("who", rows.record))
    rows["table"] = records.column("table", rows.record)
    _refuse_overlaps(rows, records)
    # With no start, a colony's rows can be matched only if each table has one.
    repeats = rows.duplicated(["who", "table", "start"]).groupby(rows.who).transform("any")
    shared = rows.duplicated(["who", "start"], keep=False) & (rows.start.notna() | ~repeats)
    if not shared.any():
        return rows
    groups = rows[shared].groupby(["who", "start"], sort=False, dropna=False)
    joined = groups.first()
    clash = (joined.survived == 0) & joined.next_size.notna()
    for column in _VALUES:
        least, most = groups[column].min(), groups[column].max()
        clash |= ~np.isclose(least, most, _AGREEMENT, 0, equal_nan=True)
    if clash.any():
        clashing = rows.record[shared][groups.ngroup() == clash.to_numpy().argmax()]
        raise InputError(
            f"{' and '.join(map(records.place, clashing))}: disagree on the size, interval or "
            f"fate of the colony '{records.frame.colony[clashing.iloc[0]][:60]}'. Correct one. "
            'If they are different colonies, add "sheet" or "file" to the list in columns.colony.'
        )
    made = count(len(joined), "interval")
    records.request.note(f"joined rows of different tables by colony and start into {made}")
    every = pd.concat([rows[~shared], joined.reset_index()])
    return every.sort_values(["record", "start"], ignore_index=True)


def _refuse_overlaps(rows: pd.DataFrame, records: Records) -> None:
    ordered = rows.sort_values(["who", "start"])
    following = ordered.groupby("who")[["record", "table", "start"]].shift(-1)
    ahead = following.start - ordered.start
    overlaps = (ahead > 0) & (ahead < ordered.years / 2) & (following.table != ordered.table)
    if overlaps.any():
        at = overlaps.idxmax()
        raise InputError(
            f"{records.place(ordered.record[at])} and {records.place(int(following.record[at]))}: "
            "give one colony overlapping intervals. If they are one interval, time both tables by "
            "the same column, such as columns.year."
        )


def _with_next_rows(rows: pd.DataFrame, sheets: list[Sheet], records: Records) -> pd.DataFrame:
    """Where no column gives next sizes, take each from the colony's row that starts then."""
    ends = rows.assign(who=records.column("who", rows.record), end=rows.start + rows.years)
    ends = ends[(ends.survived == 1) & ends.end.notna()].sort_values("end")[["who", "end", "years"]]
    starts = [
        sheet.seen[["start", "size"]].assign(who=records.column("who", sheet.seen.record + offset))
        for sheet, offset in zip(sheets, records.offsets, strict=False)
        if sheet.layout == "transitions"
    ]
    if ends.empty or not starts:
        return rows
    later = pd.concat(starts).dropna().sort_values("start")
    later = later[~later.duplicated(["who", "start"], keep=False)]
    later["end"] = later.start
    nearest = pd.merge_asof(ends, later, "end", by="who", direction="nearest")
    on_time = (nearest.start - nearest.end).abs() < 0.1 * nearest.years
    sizes = nearest["size"].where(on_time).set_axis(ends.index)
    if sizes.notna().any():
        records.request.note("a survivor's next size is that of its row for the next interval")
    return rows.assign(next_size=sizes)


def _leave_out_years(survey: Survey, sheets: list[Sheet]) -> None:
    def skipped(frame: pd.DataFrame) -> np.ndarray:
        owners, hit = survey.records.column("table", frame.record), np.zeros(len(frame), bool)
        began = np.floor(frame.start)
        for number, sheet in enumerate(sheets):
            for year in sheet.options.skip_years:
                passes = (began < year) & (frame.start + frame.years > year + 0.5)
                hit |= (owners == number) & ((began == year) | passes).to_numpy()
        return hit

    unwanted = skipped(survey.intervals)
    survey.records.tell(survey.intervals.record[unwanted], "left out {interval} by skip_years")
    if any(sheet.options.skip_years for sheet in sheets) and not unwanted.any():
        survey.records.request.note("skip_years: no interval starts in those years", warning=True)
    survey.intervals = survey.intervals[~unwanted]
    survey.visits = survey.visits[~skipped(survey.visits)]
    survey.recruits = survey.recruits[survey.recruits.visit.isin(survey.visits.index)]


def _leave_out_large_recruits(survey: Survey, sheets: list[Sheet]) -> None:
    limits = np.full(len(sheets), np.inf)
    for number, sheet in enumerate(sheets):
        if sheet.options.largest_recruit is not None:
            sizing = sheet.columns.sizing
            scale = next(iter(sizing.scales.values()))
            limits[number] = sizing.combine([scale.convert(sheet.options.largest_recruit)])
    recruits = survey.recruits
    large = recruits["size"] > limits[survey.records.column("table", recruits.record)] * (1 + 1e-9)
    text = "{new colony|new colonies} above largest_recruit must have been overlooked before"
    survey.records.tell(recruits.record[large], text)
    survey.recruits = recruits[~large & survey.records.column("wanted", recruits.record)]
