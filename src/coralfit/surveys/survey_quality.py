"""How good each survey of cover is: its standard error, or the effort behind it."""

import numpy as np
import pandas as pd

from coralfit.io.headers import SHARES, optional
from coralfit.io.numbers import is_blank
from coralfit.io.table import Table

_ERRORS = "cover_se se_cover coral_se se std_error std_err standard_error sem"
_EFFORTS = "effort n_transects n_tows n_quadrats n_photos transects tows quadrats replicates n"
QUALITY_ROLES = {
    "se": optional(*_ERRORS.split(), has_unit=True),
    "effort": optional(*_EFFORTS.split()),
}
QUALITY = ("cover_se", "effort")
"""Their columns in the tidy table."""


def only_beside_cover(table: Table) -> None:
    """Where no one column holds cover, SE and N may be the names of reefs."""
    whole = len(table.columns.get("cover", [])) == 1 and not table.has("taxon")
    for role in () if whole else QUALITY_ROLES:
        if role in table.options.columns and table.has(role):
            raise table.mistake(
                f"columns.{role} needs a row for each survey, with its cover in one column. Give "
                "the table that layout, or remove the key."
            )
        table.columns.pop(role, None)


def read_quality(table: Table, cover: pd.Series) -> dict[str, pd.Series]:
    """Return those of QUALITY that the table has. `cover` is as it was read, in fractions."""
    found = {}
    if (error := _numbers(table, "se")) is not None:
        unit, written = table.parsed("se").unit, _numbers(table, "cover")
        assert written is not None
        scale = 100.0 if written.loc[cover.index].sum() > 10 * cover.sum() else 1.0
        error /= SHARES[unit] if unit in SHARES and unit != table.parsed("cover").unit else scale
        remedy = 'Give it in the unit of cover, or set columns.se = "" to do without.'
        table.refuse((error < 0) | (error > 0.5), "se", "is no standard error of cover", remedy)
        table.note(f"'{table.header('se')}' is each survey's standard error")
        found["cover_se"] = error
    if (effort := _numbers(table, "effort")) is not None:
        remedy = 'Leave it blank if it is unknown, or set columns.effort = "" to do without.'
        table.refuse(effort <= 0, "effort", "is not an effort above 0", remedy)
        table.note(f"'{table.header('effort')}' is the effort behind each survey")
        found["effort"] = effort
    return found


def _numbers(table: Table, role: str) -> pd.Series | None:
    if not table.has(role):
        return None
    cells = table.cells(role)
    values = table.numbers_among(role, cells.str.removesuffix("%").str.strip())
    if (words := values.isna() & ~is_blank(cells)).sum() > values.count():
        table.warn(f"'{table.header(role)}' was not used as `{role}`, since it holds words")
        return None
    table.refuse(words, role, "is not a number")
    return values


def of_their_mean(surveys: pd.DataFrame, by: list[str]) -> dict[str, np.ndarray]:
    """Return the quality of each group's mean. It is unknown if that of any of its surveys is."""
    made = {}
    for name in (name for name in QUALITY if name in surveys):
        power = 2 if name == "cover_se" else 1
        groups = surveys.assign(part=surveys[name] ** power).groupby(by).part
        total = groups.sum().where(groups.count() == groups.size())
        made[name] = (np.sqrt(total) / groups.size() if power == 2 else total).to_numpy()
    return made
