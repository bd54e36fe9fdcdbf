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
    "sd": optional(),
    "effort": optional(*_EFFORTS.split()),
    "lasting_share": optional("lasting_share"),
}
QUALITY = ("cover_se", "effort", "lasting_share")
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
    if (error := _as_fractions(table, "se", cover)) is not None:
        remedy = 'Give it in the unit of cover, or set columns.se = "" to do without.'
        table.refuse((error < 0) | (error > 0.5), "se", "is no standard error of cover", remedy)
        table.note(f"'{table.header('se')}' is each survey's standard error")
        found["cover_se"] = error
    if (effort := _numbers(table, "effort")) is not None:
        remedy = 'Leave it blank if it is unknown, or set columns.effort = "" to do without.'
        table.refuse(effort <= 0, "effort", "is not an effort above 0", remedy)
        table.note(f"'{table.header('effort')}' is the effort behind each survey")
        found["effort"] = effort
        if error is None and (spread := _as_fractions(table, "sd", cover)) is not None:
            table.refuse((spread < 0) | (spread > 1), "sd", "is no standard deviation of cover")
            found["cover_se"] = (spread / np.sqrt(effort)).where(effort > 1)
    if (share := _numbers(table, "lasting_share")) is not None:
        table.refuse((share < 0) | (share > 1), "lasting_share", "is not from 0 to 1")
        found["lasting_share"] = share
    return found


def _as_fractions(table: Table, role: str, cover: pd.Series) -> pd.Series | None:
    """Return a column that is in the unit of cover, unless its header names another."""
    if (values := _numbers(table, role)) is None:
        return None
    unit, written = table.parsed(role).unit, _numbers(table, "cover")
    assert written is not None
    scale = 100.0 if written.loc[cover.index].sum() > 10 * cover.sum() else 1.0
    return values / (
        SHARES[unit] if unit in SHARES and unit != table.parsed("cover").unit else scale
    )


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
    for name in (name for name in ("cover_se", "effort") if name in surveys):
        power = 2 if name == "cover_se" else 1
        groups = surveys.assign(part=surveys[name] ** power).groupby(by).part
        total = groups.sum().where(groups.count() == groups.size())
        made[name] = (np.sqrt(total) / groups.size() if power == 2 else total).to_numpy()
    return made


def of_replicates(samples: pd.DataFrame, series: list[str]) -> pd.DataFrame:
    """Return cover_se and lasting_share, by `series` and year, from the scatter among `unit`s.

    Fixed stations differ in the same way at every visit, which is no error in their trend. The
    lasting share is how alike those differences have been in successive surveys, up to that year.
    """
    survey = [*series, "year"]
    units = samples.groupby([*survey, "unit"]).cover.agg(["mean", "size"]).reset_index()
    own = units.assign(total=units["mean"] * units["size"]).groupby(survey)
    weight = units["size"] / own["size"].transform("sum")
    off = units["mean"] - own.total.transform("sum") / own["size"].transform("sum")
    units = units.assign(off=off, square=(weight * off) ** 2)
    units["visit"] = units.groupby(series).year.rank(method="dense")
    earlier = units.groupby([*series, "unit"])[["off", "visit"]].shift()
    before = earlier.off.where(earlier.visit == units.visit - 1)
    units = units.assign(alike=2 * off * before, both=off**2 + before**2, again=before.notna(), n=1)
    sums = units.groupby(survey)[["square", "alike", "both", "again", "n"]].sum()
    so_far = sums.groupby(series)[["alike", "both"]].cumsum()
    same_units = sums.again / (sums.n + sums.groupby(series).n.shift() - sums.again)
    share = (same_units * (so_far.alike / so_far.both).clip(0, 1)).fillna(0)
    error = np.sqrt(sums.square * sums.n / (sums.n - 1).where(sums.n > 1))
    return pd.DataFrame({"cover_se": error, "lasting_share": share.where(error.notna())})
