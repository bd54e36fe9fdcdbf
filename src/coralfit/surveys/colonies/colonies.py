"""All the tables of a survey as one, and its tidy table: a row for each colony and interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count
from coralfit.core.size import AREA
from coralfit.io.questions import Question
from coralfit.io.request import Request
from coralfit.surveys.colonies.columns import ROLES
from coralfit.surveys.colonies.counts import by_census
from coralfit.surveys.colonies.histories import Histories, follow_sightings
from coralfit.surveys.colonies.layouts import Sheet, read_sheet
from coralfit.surveys.colonies.records import LABELS, Records, covariates_in
from coralfit.surveys.colonies.taglab import taglab_keys
from coralfit.surveys.colonies.transitions import follow_transitions
from coralfit.surveys.colonies.when import census_numbers

_VALUES = ["years", "size", "next_size", "survived"]
_AGREEMENT, _OF_THE_DEATHS = 1e-3, 0.1
_SLIP_OF_A_CENSUS, _SLIP_OF_A_ROW = 20.0, 80.0
"""Changes of area in a year. A slip between mm and cm makes one of 100."""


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
        request.warn(f"{text}, which can pass for growth or shrinkage")
    records = Records(request, [s.table for s in sheets], [s.records for s in sheets])
    followed = {n: sheet for n, sheet in enumerate(sheets) if sheet.layout in ("long", "wide")}
    parts = [follow_transitions(n, s, records) for n, s in enumerate(sheets) if n not in followed]
    if followed:
        parts.append(follow_sightings(followed, records))
    columns = ["record", "end_record", "start", *_VALUES]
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
    unfinished = pd.concat([part.unfinished for part in parts], ignore_index=True)
    visits = visits.reset_index(drop=True)
    survey = Survey(intervals, recruits, visits, unfinished, records, min(names))
    _leave_out_years(survey, sheets)
    _leave_out_large_recruits(survey, sheets)
    _doubt_losses(survey, len(parts) > 1)
    kept = (survey.intervals, survey.recruits, survey.unfinished)
    used = np.concatenate([survey.intervals.end_record, *(rows.record for rows in kept)])
    for table, rows in records.by_table(
        used[records.column("wanted", used) | records.column("spare", used)]
    ):
        table.counted = rows
    request.censuses = by_census(survey, records)
    deaths = int((survey.intervals.survived == 0).sum())
    request.outcome = (
        f"{count(len(survey.intervals), 'interval')}, {count(deaths, 'death')} and "
        f"{count(len(survey.recruits), 'recruit')}"
    )
    if all(sheet.layout == "sizes" for sheet in sheets):
        request.outcome = count(len(survey.intervals), "size")
    return survey


def _doubt_losses(survey: Survey, several: bool) -> None:
    rows, records = survey.unfinished, survey.records
    if several:  # another table may know what became of them
        known = survey.intervals.assign(who=records.column("who", survey.intervals.record))
        own = rows.assign(who=records.column("who", rows.record))
        both = [pd.MultiIndex.from_frame(one[["who", "start"]]) for one in (own, known)]
        rows = survey.unfinished = rows[~both[0].isin(both[1])]
    deaths, vanished = int((survey.intervals.survived == 0).sum()), rows.record[rows.vanished]
    if len(vanished) > _OF_THE_DEATHS * deaths and not records.key("blank"):
        text = (
            f"{records.place(vanished.iloc[0])}: this colony has no later size or fate. "
            f"{count(len(vanished), 'colony vanishes', 'colonies vanish')} so, beside "
            f"{count(deaths, 'death')} on record. What became of them?"
        )
        answers = {"If they died": {"blank": "dead"}}
        answers["If they were lost, and may be alive"] = {"blank": "not found"}
        raise InputError(Question(text, answers))
    records.tell(
        rows.record[rows.changed], "no interval is used for {colony|colonies} that split or fused"
    )
    lost = rows.record[~rows.changed]
    text = "no last interval is used for {colony|colonies} not found, which may still be alive"
    if many := len(lost) > max(deaths, 4):
        text += ". They outnumber the known deaths, so survival is too high if they died"
    records.tell(lost, text, warning=many)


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
        first, second = ordered.record[overlaps].iloc[0], int(following.record[overlaps].iloc[0])
        raise InputError(
            f"{records.place(first)} and {records.place(second)}: give one colony overlapping "
            "intervals. If they are one interval, time both tables by the same column, such as "
            "columns.year."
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
            for year in sheet.table.options.skip_years:
                passes = (began < year) & (frame.start + frame.years > year + 0.5)
                hit |= (owners == number) & ((began == year) | passes).to_numpy()
        return hit

    unwanted = skipped(survey.intervals)
    lost = skipped(survey.unfinished)
    gone = [survey.intervals.record[unwanted], survey.intervals.end_record[unwanted]]
    survey.records.tell(gone[0], "no use is made of {interval} in skip_years")
    arrived = survey.recruits.visit.isin(survey.visits.index[skipped(survey.visits)])
    gone += [survey.unfinished.record[lost], survey.recruits.record[arrived]]
    survey.records.omit(np.concatenate(gone), "by skip_years")
    survey.unfinished = survey.unfinished[~lost]
    if any(sheet.table.options.skip_years for sheet in sheets) and not unwanted.any():
        survey.records.request.warn("skip_years: no interval starts in those years")
    survey.intervals = survey.intervals[~unwanted]
    survey.visits = survey.visits[~skipped(survey.visits)]
    survey.recruits = survey.recruits[survey.recruits.visit.isin(survey.visits.index)]


def _leave_out_large_recruits(survey: Survey, sheets: list[Sheet]) -> None:
    limits = np.full(len(sheets), np.inf)
    for number, sheet in enumerate(sheets):
        if sheet.table.options.largest_recruit is not None:
            sizing = sheet.columns.sizing
            scale = next(iter(sizing.scales.values()))
            limits[number] = sizing.combine([scale.convert(sheet.table.options.largest_recruit)])
    recruits = survey.recruits
    large = recruits["size"] > limits[survey.records.column("table", recruits.record)] * (1 + 1e-9)
    text = "{new colony|new colonies} above largest_recruit must have been overlooked before"
    survey.records.tell(recruits.record[large], text)
    survey.records.omit(recruits.record[large], "of new colonies too large to be recruits")
    survey.recruits = recruits[~large & survey.records.column("wanted", recruits.record)]


def read_colonies(request: Request) -> pd.DataFrame:
    """Return colony, start, years, area_m2, next_area_m2 and survived, then any labels."""
    survey = assemble(request, request.each(ROLES, read_sheet, implied=taglab_keys))
    rows = survey.intervals.reset_index(drop=True)
    if rows.empty:
        reasons = "; ".join(line for table in request.tables for line in table.account()[1:])
        raise request.mistake(
            f"no colony has a size and then a fate or another size ({reasons}). "
            "Check the keys under `columns`, and that each colony keeps its ID."
        )
    _doubt_intervals(survey)
    if rows.survived.notna().any():
        doubt_recruits(survey, counting=False)

    who = survey.records.frame[["colony", "who", *LABELS]].take(rows.record).reset_index(drop=True)
    tidy = rows[["start", "years"]].assign(area_m2=np.nan, next_area_m2=np.nan)
    tidy.insert(0, "colony", who.colony)
    tidy["survived"] = rows.survived
    tidy[survey.size_name], tidy[f"next_{survey.size_name}"] = rows["size"], rows.next_size
    labels = [label for label in LABELS if (who[label] != "").any()]
    request.note(f"{count(who.who.nunique(), 'colony gives', 'colonies give')} {request.outcome}")
    if survey.size_name != AREA:
        request.note("the size is not an area, so it gives no cover and no eggs")
    for name, values in covariates_in(survey.records.frame).items():
        tidy[name] = tidy.get(name, values.take(rows.record).array)
    tidy = tidy.join(who[labels])
    tidy.attrs["has_recruits"] = len(survey.recruits) > 0
    return tidy


def _doubt_intervals(survey: Survey) -> None:
    rows, request = survey.intervals, survey.records.request
    rows = rows.assign(census=census_numbers(rows.start, rows.years))
    by_census = rows.groupby("census")
    starts = by_census.start.median()
    if len(deathless := starts[by_census.survived.min() == 1]):
        request.warn(
            f"no colony died in {_named(deathless)}. Check that the dead were recorded: if they "
            "were not, survival is too high."
        )
    power = 1 if survey.size_name == AREA else 2
    change = power * np.log(rows.next_size / rows["size"]) / np.maximum(rows.years, 1)
    shifted = change.groupby(rows.census).median().abs() > np.log(_SLIP_OF_A_CENSUS)
    if shifted.any():
        request.warn(
            f"most sizes change implausibly in {_named(starts[shifted])}. Is one census in "
            "another unit, such as mm in place of cm?"
        )
    jumps = (change > np.log(_SLIP_OF_A_ROW)) & ~rows.census.isin(shifted.index[shifted])
    text = (
        "a colony grows implausibly after {row}. Look for a size in another unit, such as mm for cm"
    )
    survey.records.tell(rows.record[jumps], text, warning=True)


def doubt_recruits(survey: Survey, counting: bool) -> None:
    """`counting` says that recruits are what the user wants, so that having none is a warning."""
    visits, recruits, request = survey.visits, survey.recruits, survey.records.request
    if recruits.empty:
        request.note("no census has a recruit. Were new colonies looked for?", warning=counting)
        return
    census = pd.Series(census_numbers(visits.start, visits.years), visits.index)
    starts = visits.start.groupby(census).median()
    if len(barren := starts.drop(census[recruits.visit].unique())):
        request.warn(f"no recruit arrived in {_named(barren)}. Were new colonies looked for?")
    sizes = survey.intervals["size"]
    if counting and len(sizes) and recruits["size"].median() > sizes.quantile(0.35):
        request.warn(
            "the recruits are about as large as other colonies, so many may only have been tagged "
            "late. Set the key `largest_recruit`."
        )


def _named(starts: pd.Series) -> str:
    if starts.isna().all():
        return "the interval"
    shown = ", ".join(f"{start:.2f}".removesuffix(".00") for start in starts.iloc[:20])
    return f"the interval{'s' * (len(starts) > 1)} from {shown}{', ...' * (len(starts) > 20)}"
