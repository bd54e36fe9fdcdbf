"""Surveys of coral cover."""

import pandas as pd

from coralfit.read.headers import Role
from coralfit.read.options import Site, TableOptions
from coralfit.read.table import Source, Table
from coralfit.support.errors import InputError
from coralfit.support.notes import Note, count

ROLES = {
    "reef": Role(("reef_id", "reef", "reef_name", "site"), required=False),
    "date": Role(("date", "sample_date", "survey_date"), required=False),
    "year": Role(("year",), required=False),
    "cover": Role(("cover", "coral_cover", "hard_coral", "mean_live_coral")),
}
_FIRST_MONTH_AFTER_SUMMER = {"south": 4, "north": 10}


def read_cover(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return reef, year and cover_fraction. A survey's year is that of the last summer to end."""
    surveys = pd.concat(
        [_surveys(Table(source, ROLES, options, notes), site) for source in sources]
    )
    seasons = surveys.groupby(["reef", "year"], as_index=False).mean()
    if len(seasons) < len(surveys):
        text = f"averaged {count(len(surveys), 'survey')} into {count(len(seasons), 'season')}"
        notes.append(Note("cover", text))
    return seasons.astype({"year": int})


def _surveys(table: Table, site: Site) -> pd.DataFrame:
    if not table.has("date") and not table.has("year"):
        raise InputError(
            f"{table.label}: has no date or year. Name that column with the key columns.date or "
            "columns.year."
        )
    when = "date" if table.has("date") and "year" not in table.options.columns else "year"
    frame = pd.DataFrame(
        {
            "reef": table.text("reef"),
            "year": _seasons(table, site) if when == "date" else table.years("year"),
            "cover_fraction": _fractions(table),
        }
    )
    return table.complete(frame, {"year": when, "cover_fraction": "cover"})


def _seasons(table: Table, site: Site) -> pd.Series:
    text = table.text("date")
    day = text.str.extract(r"^(\d{4}-\d{2}-\d{2})(?:$|[ T])", expand=False)
    dates = pd.to_datetime(day, format="%Y-%m-%d", errors="coerce")
    table.refuse((text != "") & dates.isna(), "date", "is not a date", "Write it as YYYY-MM-DD.")
    if site.latitude is None:
        raise InputError(
            f"{table.label}: which summer a date follows depends on the hemisphere. Set the "
            "study's key `latitude`."
        )
    month = _FIRST_MONTH_AFTER_SUMMER["south" if site.latitude < 0 else "north"]
    table.note(f"a survey before month {month} belongs to the previous year's summer")
    return dates.dt.year - (dates.dt.month < month)


def _fractions(table: Table) -> pd.Series:
    values, unit = table.numbers("cover"), table.unit("cover")
    if unit not in ("percent", "fraction"):
        raise InputError(
            f"{table.label}: the column '{table.header('cover')}' names no unit. Set the key "
            "`unit` to percent or fraction, or put that word in the header."
        )
    whole = 100 if unit == "percent" else 1
    remedy = "Correct it, or the key `unit`."
    table.refuse((values < 0) | (values > whole), "cover", f"is not from 0 to {whole}", remedy)
    table.note(f"'{table.header('cover')}' is cover as a {unit.replace('percent', 'percentage')}")
    return values / whole
