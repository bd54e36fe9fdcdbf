"""What the storm model is fitted to: colonies' shapes, and each year's worst waves."""

import re

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, listed
from coralfit.core.size import AREA
from coralfit.core.waves import PEAK_WIND, outline_shape_factor, threshold_of, velocity_of
from coralfit.io.dates import calendar_years
from coralfit.io.fields import log_in
from coralfit.io.headers import METRES, Role, has_word, optional
from coralfit.io.options import ThresholdOptions
from coralfit.io.table import Table
from coralfit.surveys.covariates import for_each_table, with_covariates
from coralfit.surveys.sizes import COLONY_M2, plain_areas

SHAPE_ROLES = {
    "area": Role(("area", "planar_area", "colony_area"), has_unit=True),
    "csf": Role(("csf", "shape_factor", "colony_shape_factor"), required="shape"),
    "colony": optional("colony", "colony_id", "id", "tag", several=True),
    "height": Role(("y", "height"), required="shape", has_unit=True),
    "x": optional("x", has_unit=True),
    "width": optional("width", "w", has_unit=True),
    "base_along": optional("base_along", "d_parallel", "base_parallel", has_unit=True),
    "base_across": optional("base_across", "d_perpendicular", "base_perpendicular", has_unit=True),
}
_WINDS = ("wind", "winds", "windspeed", "gust", "gusts")
THRESHOLD_ROLES = {
    "year": optional("year", "season", "date", "time", "datetime"),
    "dmt": Role(required="storm", has_unit=True, test=has_word("dmt", "threshold")),
    "velocity": Role(required="storm", has_unit=True, test=has_word("velocity", "current", "flow")),
    "wind": Role(required="storm", has_unit=True, test=has_word(*_WINDS)),
    "strength": optional("strength"),
}
_SPEEDS = {
    "m/s": (1.0, r"(?<![a-z])(m[\W_]*(per[\W_]*)?s(ec)?|mps)(?![a-z])"),
    "cm/s": (0.01, r"(?<![a-z])cm[\W_]*(per[\W_]*)?s(ec)?(?![a-z])"),
    "km/h": (1 / 3.6, r"(?<![a-z])(km[\W_]*(per[\W_]*)?hr?|kph)(?![a-z])"),
    "mph": (0.44704, r"(?<![a-z])mph(?![a-z])"),
    "knots": (1852 / 3600, r"(?<![a-z])(knots?|kts?|kn)(?![a-z])"),
}
_MOST_PLAUSIBLE = {"velocity": 20.0, "wind": 120.0}


def shape_factor_of(x: np.ndarray, y: np.ndarray, along: float, across: float, place: str) -> float:
    """Return the CSF of an outline that is checked to be one."""
    if not np.isfinite([*x, *y, along, across]).all() or min(along, across) <= 0:
        raise InputError(f"{place}: needs every point, and a base above 0 both ways. Correct it.")
    if len(x) < 3 or not 0 <= y.min() <= 0.05 * y.max():
        raise InputError(
            f"{place}: an outline needs three points or more, with heights measured up from the "
            "substrate. Correct it, so that its base is at 0."
        )
    if _crosses_itself(x + 1j * y):
        raise InputError(
            f"{place}: the outline crosses itself. List its points in order around it."
        )
    if not (factor := outline_shape_factor(x, y, along, across)) > 0:
        raise InputError(f"{place}: the outline encloses no area. Correct its points.")
    return factor


def _crosses_itself(points: np.ndarray) -> bool:
    ends = np.roll(points, -1)
    sides, least = (ends - points).conj(), -1e-24 * np.abs(points - points[0]).max() ** 4
    for start, end, side in zip(points, ends, sides, strict=True):
        parts_others = (side * (points - start)).imag * (side * (ends - start)).imag < least
        parted = (sides * (start - points)).imag * (sides * (end - points)).imag < least
        if (parts_others & parted).any():
            return True
    return False


@for_each_table(SHAPE_ROLES)
def read_shape_factors(table: Table) -> pd.DataFrame:
    """Return area_m2 and csf, for each colony."""
    frame = pd.DataFrame({AREA: plain_areas(table, "area", COLONY_M2)})
    if not table.has("csf"):
        return _from_outlines(table, frame)
    _refuse_logs(table, "csf")
    frame["csf"] = table.numbers("csf")
    table.refuse(frame.csf <= 0, "csf", "is not a shape factor above 0")
    return table.complete(with_covariates(table, frame), {AREA: "area", "csf": "csf"})


def _refuse_logs(table: Table, role: str) -> None:
    if log_in(table.parsed(role)):
        raise table.mistake(
            f"the column '{table.header(role)}' is a logarithm. Give the values themselves."
        )


def _from_outlines(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    across = "x" if table.has("x") else "width"
    why = "outlines need the columns colony, y, x or width, base_along and base_across"
    table.need(why, "colony", across, "base_along", "base_across")
    lengths = _lengths(table, ["height", across, "base_along", "base_across"])
    frame = with_covariates(table, frame.assign(colony=table.text("colony")))
    table.refuse(frame.colony == "", "colony", "names no colony", "Set the key `fill_down`.")
    for role in ("height", across):
        table.refuse(table.cells(role) == "", role, "leaves a gap in an outline")
    if across == "width":
        table.refuse(lengths.width < 0, "width", "is not a width of 0 or more")
    remedy = "Correct it. If IDs recur among sites, list both headers as columns.colony."
    once = {"area": frame[AREA], **{n: lengths[n] for n in ("base_along", "base_across")}}
    for role, values in once.items():
        differs = values.notna() & (values != values.groupby(frame.colony).transform("first"))
        table.refuse(differs, role, "differs from its colony's first row", remedy)
    table.problems.stop_if_any()

    colonies = frame.groupby("colony", sort=False).first()
    for name, points in lengths.groupby(frame.colony, sort=False):
        x, y = points[across].to_numpy(), points.height.to_numpy()
        if across == "width":
            up = np.argsort(y, kind="stable")
            x, y = np.append(x[up], -x[up[::-1]]) / 2, np.append(y[up], y[up[::-1]])
        place = f"{table.label}, colony '{name}' from row {table.numbered(points.index).min()}"
        with table.problems.collecting():
            base = points.base_along.max(), points.base_across.max()
            colonies.loc[name, "csf"] = shape_factor_of(x, y, *base, place)
    table.problems.stop_if_any()
    table.note(f"worked out the shape factors of {count(len(colonies), 'outline')}")
    if len(unsized := colonies.index[colonies[AREA].isna()]):
        table.warn(f"left out the colonies with no area: {listed(unsized)}")
    return colonies.dropna(subset=AREA).reset_index()


def _lengths(table: Table, roles: list[str]) -> pd.DataFrame:
    """Return lengths in one unit. The shape factor has none, so it need not be known which."""
    units = {role: table.parsed(role).unit for role in roles}
    if not any(units.values()):
        table.note(f"{listed(map(table.header, roles))} are taken to share one unit of length")
    elif odd := [role for role, unit in units.items() if unit not in METRES]:
        raise table.mistake(
            f"the column '{table.header(odd[0])}' names no unit of length, though others of the "
            "outline do. Put the unit in every header."
        )
    return pd.DataFrame({r: table.numbers(r) * METRES.get(u or "", 1) for r, u in units.items()})


@for_each_table(THRESHOLD_ROLES)
def read_storm_thresholds(table: Table[ThresholdOptions]) -> pd.DataFrame:
    """Return each year's lowest dmt, with any year, and the strength that gave it from a speed."""
    roles = [role for role in ("dmt", "velocity", "wind") if table.has(role)]
    role = next((role for role in roles if role in table.options.columns), roles[0])
    _refuse_logs(table, role)
    header = table.header(role)
    if role == "dmt" and any(re.search(unit, header.lower()) for _, unit in _SPEEDS.values()):
        raise table.mistake(
            f"the column '{header}' is a speed, not a threshold. Name it with the key "
            "columns.wind or columns.velocity."
        )
    values = table.numbers(role)
    table.refuse(values <= 0, role, "is not a number above 0")
    frame, strength = pd.DataFrame({"dmt": values}), table.options.strength
    if strength is None and table.has("strength"):
        strength = table.numbers("strength")
        table.refuse(~strength.between(0, 1000, "right"), "strength", "is not a strength in MN/m²")
    if role != "dmt":
        if strength is None:
            raise table.mistake(
                f"a {role} gives a threshold only with the strength that holds the colonies. Set "
                "the key `strength`, in MN/m²."
            )
        speed = values * table.conversion(role, _SPEEDS, f"each year's highest {role}")
        table.refuse(speed > _MOST_PLAUSIBLE[role], role, "is implausibly fast", "Check the unit.")
        if role == "wind":
            too_calm = "is too calm for a year's highest wind"
            table.refuse(speed < 1, role, too_calm, "Check the unit.")
            table.warn(_about_winds(int((speed > PEAK_WIND).sum())))
        velocity = velocity_of(speed) if role == "wind" else speed
        frame["dmt"] = threshold_of(strength, velocity)
    if strength is not None:
        frame["strength"] = strength
    if table.has("year"):
        frame["year"] = calendar_years(table, "year")
    frame = with_covariates(table, frame)
    if table.has("year"):
        again = frame.dropna(subset=["year", "dmt"]).drop(columns="dmt")
        again = again.drop(columns="strength", errors="ignore").duplicated()
        remedy = "Give only each year's worst storm, and choose one site with the key `keep`."
        table.refuse(again, "year", "is in a year that already has a row", remedy)
    return table.complete(frame, {"dmt": role})


def _about_winds(past_peak: int) -> str:
    text = "winds become water velocities by the curve of Lizard Island's crest (Madin et al. 2012)"
    held = f". It is held at its peak for the {count(past_peak, 'wind')} over {PEAK_WIND:.1f} m/s."
    return text + held * bool(past_peak)
