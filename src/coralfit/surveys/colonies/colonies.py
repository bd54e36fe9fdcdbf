"""The tidy table of colonies: a row for each colony and interval."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, listed
from coralfit.core.size import AREA
from coralfit.io.request import Request
from coralfit.surveys.colonies.columns import ROLES
from coralfit.surveys.colonies.doubts import doubt_intervals, doubt_recruits
from coralfit.surveys.colonies.layouts import read_sheet
from coralfit.surveys.colonies.records import LABELS, covariates_in
from coralfit.surveys.colonies.survey import assemble


def read_colonies(request: Request) -> pd.DataFrame:
    """Return colony, start, years, area_m2, next_area_m2 and survived, then any labels."""
    sheets = request.each(ROLES, lambda table: read_sheet(table, request.several, False))
    survey = assemble(request, sheets)
    rows = survey.intervals.reset_index(drop=True)
    if rows.empty:
        reasons = "; ".join(note.text for note in request.notes if note.text.startswith("left out"))
        raise InputError(
            f"{request.label}: no colony has a size and then a fate or another size ({reasons}). "
            "Check the keys under `columns`, and that each colony keeps its ID."
        )
    doubt_intervals(survey)
    if rows.survived.notna().any():
        doubt_recruits(survey, counting=False)

    who = survey.records.frame[["colony", "who", *LABELS]].take(rows.record).reset_index(drop=True)
    tidy = rows[["start", "years"]].assign(area_m2=np.nan, next_area_m2=np.nan)
    tidy.insert(0, "colony", who.colony)
    tidy["survived"] = rows.survived
    tidy[survey.size_name], tidy[f"next_{survey.size_name}"] = rows["size"], rows.next_size
    labels = [label for label in LABELS if (who[label] != "").any()]
    species = who.species.unique()
    request.note(
        f"{count(len(tidy), 'interval')} of {count(who.who.nunique(), 'colony', 'colonies')}, with "
        f"{count(int((tidy.survived == 0).sum()), 'death')} and "
        f"{count(len(survey.recruits), 'recruit')}"
        + (f", in {len(species)} species: {listed(species)}" if len(species) > 1 else "")
    )
    if survey.size_name != AREA:
        request.note("the size is not an area, so it gives no cover and no eggs")
    for name, values in covariates_in(survey.records.frame).items():
        tidy[name] = tidy.get(name, values.take(rows.record).array)
    tidy = tidy.join(who[labels])
    tidy.attrs["has_recruits"] = len(survey.recruits) > 0
    return tidy
