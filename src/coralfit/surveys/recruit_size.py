"""The sizes of recruits: one by one, or as a mean, an SD and a number."""

import numpy as np
import pandas as pd

from coralfit.core.notes import Note, count
from coralfit.core.size import AREA, diameter_cm
from coralfit.io.headers import METRES, optional
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.colonies import recruits
from coralfit.surveys.colonies.layouts import Sheet, read_sheet
from coralfit.surveys.covariates import stacked, with_covariates
from coralfit.surveys.sizes import RECRUIT_M2, single_areas

_SUMMARY = {"diameter_mean_cm": "mean", "diameter_sd_cm": "sd", "n": "recruits"}
ROLES = {
    "mean": optional("diameter_mean", "mean_diameter", "mean", "mean_size", has_unit=True),
    "sd": optional("diameter_sd", "sd_diameter", "sd", "sd_size", "std", has_unit=True),
} | recruits.ROLES


def read_recruit_size(request: Request) -> pd.DataFrame:
    """Return diameter_mean_cm, diameter_sd_cm and n. A single recruit has an SD of 0."""
    readings = request.each(ROLES, _read)
    frames = [reading for reading in readings if isinstance(reading, pd.DataFrame)]
    if sheets := [reading for reading in readings if isinstance(reading, Sheet)]:
        frames.append(one_by_one(recruits.from_survey(request, sheets), request.notes))
    if (tidy := stacked(frames)).empty:
        raise request.mistake("no recruit has a size. Name that column with the key columns.size.")
    return tidy


def one_by_one(table: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return a row for each recruit with a size, from a tidy table of recruits."""
    sized = table[table[AREA].notna() & (table.recruits > 0)]
    if len(sized) and (unsized := int(table.recruits.sum() - sized.recruits.sum())):
        notes.append(Note("recruit_size", f"left out {count(unsized, 'recruit')} with no size"))
    each = sized.loc[sized.index.repeat(sized.recruits)].reset_index(drop=True)
    summary = {"diameter_mean_cm": diameter_cm(np.log(each[AREA])), "diameter_sd_cm": 0.0, "n": 1}
    of_search = [AREA, "recruits", "years", "plot_area_m2", "parent_area_m2"]
    return pd.DataFrame(summary).join(each.drop(columns=of_search, errors="ignore"))


def _read(table: Table) -> Sheet | pd.DataFrame:
    if table.has("sd"):
        return _summaries(table)
    if recruits.is_survey(table):
        return read_sheet(table, for_recruits=True)
    if table.has("mean"):
        table.columns["size"] = table.columns.pop("mean")
        text = f"'{table.header('size')}' has no SD beside it, so each row is read as one recruit"
        table.note(text, warning=table.has("recruits"))
    areas, role = single_areas(table, RECRUIT_M2)
    counts = table.counts("recruits") if table.has("recruits") else 1
    frame = with_covariates(table, pd.DataFrame({AREA: areas, "recruits": counts}))
    frame = table.complete(frame, {AREA: role, "recruits": "recruits"})
    return one_by_one(frame.astype({"recruits": int}), table.notes)


def _summaries(table: Table) -> pd.DataFrame:
    table.need("an SD needs its mean and its number of recruits", "mean", "recruits")
    shared = table.parsed("mean").unit or table.parsed("sd").unit
    values = {}
    for name, role in list(_SUMMARY.items())[:2]:
        if (unit := table.unit(role, shared)) not in METRES:
            raise table.mistake(
                f"the column '{table.header(role)}' names no unit of length, which a diameter "
                "needs. Set the key `unit` to mm or cm, or put the unit in the header."
            )
        values[name] = table.numbers(role) * METRES[str(unit)] * 100
        table.note(f"'{table.header(role)}': read as the {role} of diameters in {unit}")
    frame = pd.DataFrame(values).assign(n=table.counts("recruits"))
    frame.loc[frame.n == 1, "diameter_sd_cm"] = 0.0
    table.refuse(frame.diameter_mean_cm <= 0, "mean", "is not a diameter above 0")
    table.refuse(frame.diameter_sd_cm < 0, "sd", "is not an SD of 0 or more")
    table.refuse(frame.n == 0, "recruits", "is not a number of recruits above 0")
    return table.complete(with_covariates(table, frame), _SUMMARY).astype({"n": int})
