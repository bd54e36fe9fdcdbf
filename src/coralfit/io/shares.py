"""Per cent or fraction, settled once for all the cells of a quantity."""

from collections.abc import Sequence

import pandas as pd

from coralfit.core.notes import listed
from coralfit.io.headers import SHARES, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.questions import one_of
from coralfit.io.table import Table


def read_shares(
    table: Table, roles: Sequence[str], largest: float = 1.0, usually: str | None = None
) -> dict[str, pd.Series]:
    """Return fractions by role. No fraction passes `largest`; `usually` is the field's custom."""
    values, signed = {}, []
    for role in roles:
        cells = table.cells(role)
        signed.append(cells.str.endswith("%"))
        values[role] = table.numbers_among(role, cells.str.removesuffix("%").str.strip())
        table.refuse(values[role].isna() & ~is_blank(cells), role, "is not a number")
    table.problems.stop_if_any()
    # Errors and intervals follow their estimate, and cannot outvote it.
    deciding = values[roles[0]] if usually else pd.concat(values.values())
    any_sign = any(sign.any() for sign in signed)
    unit = _settle(table, roles[0], deciding.dropna().abs(), any_sign, largest, usually)
    if any_sign:
        for role, has_sign in zip(roles, signed, strict=True):
            unsigned = ~has_sign & (values[role] > 0) & (values[role] <= largest)
            table.refuse(unsigned, role, "has no % sign, though other cells have")
            table.refuse(has_sign & (unit == "fraction"), role, "is not a fraction")
    headers = listed(table.header(role) for role in roles if table.has(role))
    table.note(f"{headers}: read as {'per cent' if unit == 'percent' else 'a fraction'}")
    return {role: column / SHARES[unit] for role, column in values.items()}


def _settle(
    table: Table, role: str, values: pd.Series, signed: bool, largest: float, usually: str | None
) -> str:
    header = table.header(role)
    in_header, stated = parse_header(header).unit, getattr(table.options, "unit", None)
    small = not (values > largest).any()
    # A cell formatted as 25% holds 0.25, so a header's % does not settle small numbers.
    if in_header == "percent" and small and values.any() and not signed:
        if stated:
            return stated
        reason = f"says per cent, but no value is above {largest:g}, as if it held fractions"
    elif (unit := table.unit(role)) in SHARES:
        return str(unit)
    elif unit:
        reason = f"is in {unit}, and not a share of the whole"
    elif (
        signed
        or values.median() > 2 * largest
        or (not usually and (values > largest).sum() > max(1, len(values) / 10))
    ):
        if not signed and values.between(0, largest, inclusive="neither").mean() > 0.25:
            table.warn(
                f"'{header}' is read as per cent, but many of its values are under {largest:g}. "
                "If those are fractions, correct them. If not, set the key `unit` to percent."
            )
        return "percent"
    elif usually or not values.any():
        return usually or "fraction"
    elif small:
        reason = "names no unit, and its values could be either"
    else:
        reason = f"names no unit, and only a few of its values are above {largest:g}"
    text = f"the column '{header}' {reason}. Is its `unit` percent or fraction?"
    raise table.ask(text, one_of("unit", "percent", "fraction"))
