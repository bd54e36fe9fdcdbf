"""Sizes in any measure and unit, as planar area in m² wherever they give one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.core.notes import listed
from coralfit.core.size import AREA, ellipse_area
from coralfit.io.fields import log_in
from coralfit.io.headers import METRES, SQUARE_METRES
from coralfit.io.questions import one_of
from coralfit.io.table import Table
from coralfit.surveys.size_columns import ELLIPSE, find_sizes

Plausible = tuple[float, float, float]
"""The least, a typical and the greatest plausible median area."""
COLONY_M2 = (3e-6, 1e-2, 2.0)
RECRUIT_M2 = (1e-7, 1e-4, 0.1)
SAMPLE_M2 = (1e-5, 1e-2, 5.0)
_GIANT_M2, _GIANT_TIMES_MEDIAN = 50.0, 2000
_BASES = {"ln": math.e, "log10": 10.0, "log2": 2.0}
_TIDY_NAMES = {"height": "height_m", "other": "other_size"}


@dataclass(frozen=True)
class Scale:
    """How the numbers of one column become metres or square metres."""

    unit: str | None
    log: str | None

    def convert(self, values: pd.Series | float) -> pd.Series:
        with np.errstate(over="ignore"):
            raw = _BASES[self.log] ** values if self.log else values
        return raw * (METRES | SQUARE_METRES).get(self.unit or "", 1.0)


class Sizing:
    """A table's measure of size, with the scale of each role that holds it."""

    def __init__(self, table: Table, measure: str, roles: Sequence[str]) -> None:
        self.table, self.measure, self.tidy_name = table, measure, _TIDY_NAMES.get(measure, AREA)
        # A header with no unit takes that of the others.
        named = {table.parsed(role).unit for role in roles} - {None}
        shared = named.pop() if len(named) == 1 else None
        self.scales = {
            role: Scale(_unit(table, role, measure, shared), _log(table, role)) for role in roles
        }
        shape = {ELLIPSE: " of an ellipse", "diameter": " of a disc", "radius": " of a disc"}
        what = "a size" if measure == "other" else measure + shape.get(measure, "")
        for scale in dict.fromkeys(self.scales.values()):
            headers = listed(table.header(role) for role in roles if self.scales[role] == scale)
            logged = f"{scale.log} of " if scale.log else ""
            unit = f" in {scale.unit}" if scale.unit else ", in its own unit"
            table.note(f"{headers}: read as {logged}{what}{unit}")

    def read(self, plausible: Plausible) -> pd.Series:
        """Return the sizes of columns that hold only numbers."""
        sizes = self.from_numbers({role: self.table.numbers(role) for role in self.scales})
        self.check(sizes, plausible)
        return sizes

    def from_numbers(self, numbers: dict[str, pd.Series]) -> pd.Series:
        """Return sizes from the numbers of one role, or of a length and a width."""
        lengths = []
        for role, values in numbers.items():
            scale = self.scales[role]
            lengths.append(scale.convert(values))
            remedy = (
                "Remove the key `log` if the sizes are not logarithms."
                if scale.log
                else "If the sizes are logarithms, set the key `log`. If it stands for no size, "
                "leave the cell blank, or give its meaning under `codes`."
            )
            possible = (lengths[-1] > 1e-15) & (lengths[-1] < 1e9)
            self.table.refuse(values.notna() & ~possible, role, "is not a possible size", remedy)
            lengths[-1] = lengths[-1].where(possible)
        return self.combine(lengths)

    def combine(self, lengths: list[pd.Series]) -> pd.Series:
        if self.measure == "radius":
            return ellipse_area(2 * lengths[0], 2 * lengths[0])
        if self.measure in ("diameter", ELLIPSE):
            return ellipse_area(lengths[0], lengths[-1])
        return lengths[0]

    def check(self, sizes: pd.Series, plausible: Plausible = COLONY_M2) -> None:
        """Warn of a median, or of single sizes, that suggest a slip in the unit."""
        sizes = sizes.dropna()
        if self.measure == "other" or sizes.empty:
            return
        areas = ellipse_area(sizes, sizes) if self.measure == "height" else sizes
        least, typical, greatest = plausible
        median = float(areas.median())
        role, scale = next(iter(self.scales.items()))
        if not least <= median <= greatest:
            shown = f"{sizes.median():.3g} {'m' if self.measure == 'height' else 'm²'}"
            self.table.warn(
                f"the median of '{self.table.header(role)}' is {shown}, which is implausible. "
                + _likely_slip(scale, typical / median)
            )
        elif len(giants := areas[areas > min(_GIANT_M2, _GIANT_TIMES_MEDIAN * median)]):
            self.table.warn(
                f"there are implausibly large sizes, up to {giants.max():.3g} m², in "
                f"{self.table.in_rows(giants.index)}. "
                + _likely_slip(scale, median / giants.median())
            )


def plain_areas(table: Table, role: str, plausible: Plausible = SAMPLE_M2) -> pd.Series:
    """Return a column that can only be an area."""
    return Sizing(table, "area", [role]).read(plausible)


def single_areas(table: Table, plausible: Plausible = COLONY_M2) -> tuple[pd.Series, str]:
    """Return the areas of a table with one size in each row, and the role that gives them."""
    measure, sizes = find_sizes(table)
    if len(sizes) > 1 or measure in _TIDY_NAMES:
        raise table.mistake(
            "needs one size in each row, as an area, a diameter, a radius, or a length and a "
            "width. Name it with the key columns.size, and set the key `measure`."
        )
    roles = assign_roles(table, measure, sizes[0].places, "")
    return Sizing(table, measure, roles).read(plausible), roles[0]


def assign_roles(table: Table, measure: str, places: tuple[int, ...], when: str) -> list[str]:
    names = ("length", "width") if measure == ELLIPSE else (measure.replace("other", "size"),)
    roles = [role_at(name, when) for name in names]
    table.columns |= {role: [place] for role, place in zip(roles, places, strict=True)}
    return roles


def role_at(quantity: str, when: str) -> str:
    if when in ("", "first", "previous"):
        return quantity
    return f"next_{quantity}" if when == "next" else f"{quantity} {when}"


def _unit(table: Table, role: str, measure: str, shared: str | None) -> str | None:
    if measure == "other":
        return None
    unit, allowed = table.unit(role, shared), SQUARE_METRES if measure == "area" else METRES
    if unit not in allowed:
        kind, column = (
            "area" if measure == "area" else "length",
            f"the column '{table.header(role)}'",
        )
        if unit is None:
            units = (one + "2" * (kind == "area") for one in ("cm", "mm", "m"))
            raise table.ask(
                f"{column} names no unit of {kind}. Which is it?", one_of("unit", *units)
            )
        fault = f"is said to be in {unit}, which is not a unit of {kind}"
        raise table.mistake(f"{column} {fault}. Correct the header, or the key `unit`.")
    return unit


def _log(table: Table, role: str) -> str | None:
    header, in_header = table.header(role), log_in(table.parsed(role))
    if in_header == "log" and not getattr(table.options, "log", None):
        text = f"the column '{header}' is a logarithm, but to which base?"
        raise table.ask(text, one_of("log", *_BASES))
    return table.agreed(role, "log", None if in_header == "log" else in_header)


def _likely_slip(scale: Scale, wanted_factor: float) -> str:
    """Name the usual unit that would multiply the areas by most nearly `wanted_factor`."""
    stem, square = (scale.unit or "").removesuffix("2"), "2" * (scale.unit in SQUARE_METRES)
    others = [unit for unit in ("um", "mm", "cm", "m") if unit != stem]
    best = min(others, key=lambda u: abs(math.log((METRES[u] / METRES[stem]) ** 2 / wanted_factor)))
    logged = ", or are they not logarithms of this base" if scale.log else ""
    return f"Are the sizes in {best}{square} rather than {scale.unit}{logged}?"


def ground_areas(table: Table, role: str, remedy: str) -> pd.Series:
    """Return areas in m² by their header's unit, since the key `unit` is that of the colonies."""
    if (unit := table.parsed(role).unit) not in SQUARE_METRES:
        raise table.mistake(f"the column '{table.header(role)}' names no unit of area. {remedy}")
    return table.numbers(role) * SQUARE_METRES[unit]
