"""Choosing among a workbook's sheets, or an R file's data frames."""

from typing import TypeAlias

from coralfit.core.errors import InputError, suggest

Wanted: TypeAlias = str | list[str] | None
EVERY = "*"


def choose_sheets(file: str, sheets: list[str], wanted: Wanted) -> list[str]:
    if wanted is None or wanted == EVERY:
        return sheets
    loosely = {sheet.strip().casefold(): sheet for sheet in sheets}
    chosen = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        sheet = name if name in sheets else loosely.get(name.strip().casefold())
        if sheet is None:
            raise InputError(f"{file}: has no sheet '{name}'. {suggest(name, sheets)}")
        chosen.append(sheet)
    return list(dict.fromkeys(chosen))
