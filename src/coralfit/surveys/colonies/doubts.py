"""Warnings about a survey that reads cleanly and still looks wrong."""

import numpy as np
import pandas as pd

from coralfit.core.size import AREA
from coralfit.surveys.colonies.survey import Survey
from coralfit.surveys.colonies.when import census_numbers

_SLIP_OF_A_CENSUS, _SLIP_OF_A_ROW = 20.0, 80.0
"""Changes of area in a year. A slip between mm and cm makes one of 100."""


def doubt_intervals(survey: Survey) -> None:
    rows, note = survey.intervals, survey.records.request.note
    rows = rows.assign(census=census_numbers(rows.start, rows.years))
    by_census = rows.groupby("census")
    starts = by_census.start.median()
    if len(deathless := starts[by_census.survived.min() == 1]):
        note(
            f"no colony died in {_named(deathless)}. Check that the dead were recorded: if they "
            "were not, survival is too high.",
            warning=True,
        )
    power = 1 if survey.size_name == AREA else 2
    change = power * np.log(rows.next_size / rows["size"]) / np.maximum(rows.years, 1)
    shifted = change.groupby(rows.census).median().abs() > np.log(_SLIP_OF_A_CENSUS)
    if shifted.any():
        note(
            f"most sizes change implausibly in {_named(starts[shifted])}. Is one census in "
            "another unit, such as mm in place of cm?",
            warning=True,
        )
    jumps = (change > np.log(_SLIP_OF_A_ROW)) & ~rows.census.isin(shifted.index[shifted])
    text = (
        "a colony grows implausibly after {row}. Look for a size in another unit, such as mm for cm"
    )
    survey.records.tell(rows.record[jumps], text, warning=True)


def doubt_recruits(survey: Survey, counting: bool) -> None:
    """`counting` says that recruits are what the user wants, so that having none is a warning."""
    visits, recruits, note = survey.visits, survey.recruits, survey.records.request.note
    if recruits.empty:
        note("no census has a recruit. Were new colonies looked for?", warning=counting)
        return
    census = pd.Series(census_numbers(visits.start, visits.years), visits.index)
    starts = visits.start.groupby(census).median()
    if len(barren := starts.drop(census[recruits.visit].unique())):
        note(f"no recruit arrived in {_named(barren)}. Were new colonies looked for?", True)
    sizes = survey.intervals["size"]
    if counting and len(sizes) and recruits["size"].median() > sizes.quantile(0.35):
        note(
            "the recruits are about as large as other colonies, so many may only have been tagged "
            "late. Set the key `largest_recruit`.",
            warning=True,
        )


def _named(starts: pd.Series) -> str:
    if starts.isna().all():
        return "the interval"
    shown = ", ".join(f"{start:.2f}".removesuffix(".00") for start in starts.iloc[:20])
    return f"the interval{'s' * (len(starts) > 1)} from {shown}{', ...' * (len(starts) > 20)}"
