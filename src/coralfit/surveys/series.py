"""Yearly values of reefs: in one column, in a column for each year, or in one for each reef."""

import re
from collections.abc import Callable, Collection, Sequence

import pandas as pd

from coralfit.core.errors import suggest
from coralfit.core.notes import listed
from coralfit.io.dates import MONTHS
from coralfit.io.headers import Header, Role, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.options import ReefOptions
from coralfit.io.table import Table
from coralfit.surveys.reefs import keep_the_reef, reef_names, same_name

ReadValues = Callable[[Table, Sequence[str]], dict[str, pd.Series]]
BY_YEAR = "by_year"
_PREFIXES = {"x", "y", "yr", "year", "max", "annual", "mean"}


def by_year_role(words: set[str]) -> Role:
    """Return the role of columns such as `2016` or `dhw_2016`, where `words` name the value."""

    def test(header: Header) -> bool:
        rest = [word for word in header.words if word not in words | _PREFIXES]
        return year_in(header) is not None and all(w.isdigit() or w in MONTHS for w in rest)

    return Role(required="time", test=test, several=True)


def year_in(header: Header) -> int | None:
    """Return a header's year: the second of a season such as 2015-16."""
    numbers = [word for word in header.words if word.isascii() and word.isdigit()]
    year = next((int(n) for n in numbers if re.fullmatch(r"(19|20|21)\d\d", n)), None)
    if year and len(numbers) == 2 and numbers[1] in (str(year + 1), str(year + 1)[2:]):
        return year + 1
    return year


def read_series(
    table: Table[ReefOptions],
    value: str,
    read_values: ReadValues,
    read_years: Callable[[], pd.Series],
    year_of: Callable[[Header], float | None] = year_in,
) -> pd.DataFrame:
    """Return reef, year and `value`, for the study's reef if it can be told, or else for all."""
    timed = table.has("year") or table.has("date")
    if table.has(value) and timed:
        keep_the_reef(table, ~is_blank(table.cells(value)))
        values = read_values(table, [value])[value]
        return pd.DataFrame({"reef": reef_names(table), "year": read_years(), value: values})

    if not timed:
        years = columns_as_roles(table, value, table.columns[BY_YEAR])
        filled = pd.concat([~is_blank(table.cells(role)) for role in years], axis=1).any(axis=1)
        keep_the_reef(table, filled)
        reefs, frames = reef_names(table), []
        for role, values in read_values(table, list(years)).items():
            if (year := year_of(parse_header(years[role]))) is None:
                raise table.mistake(
                    f"the header '{years[role]}' names no year. Correct the key columns.{BY_YEAR}."
                )
            frames.append(pd.DataFrame({"reef": reefs, "year": float(year), value: values}))
        return pd.concat(frames).sort_index(kind="stable")

    reefs = columns_as_roles(table, value, _reef_columns(table, value))
    when = read_years()
    return pd.concat(
        pd.DataFrame({"reef": reefs[role], "year": when, value: values})
        for role, values in read_values(table, list(reefs)).items()
    )


def columns_as_roles(table: Table, value: str, places: list[int]) -> dict[str, str]:
    """Give each column a role, and return their headers by role."""
    headers = {f"{value} {table.headers[place]}": table.headers[place] for place in places}
    if len(headers) < len(places):
        raise table.mistake("two of its columns have one header. Rename one.")
    table.columns |= {role: [place] for role, place in zip(headers, places, strict=True)}
    return headers


def _reef_columns(table: Table[ReefOptions], value: str) -> list[int]:
    taken = {place for role, places in table.columns.items() if role != BY_YEAR for place in places}
    free = {place: name for place, name in enumerate(table.headers) if name and place not in taken}
    wanted = table.options.reef or table.site.name
    if matches := same_name(wanted or "", free.values()):
        return [place for place, name in free.items() if name in matches]
    if table.options.reef and free:
        hint = suggest(table.options.reef, free.values())
        raise table.mistake(f"has no column for the reef '{table.options.reef}'. {hint}")
    if len(free) < 2 or table.has("reef"):
        raise table.mistake(
            f"no column is headed '{value}'. The headers are "
            f"{listed(filter(None, table.headers), 40)}. Name the right one with the key "
            f"columns.{value}."
        )
    table.note(f"no column is headed '{value}', so each is read as a reef: {listed(free.values())}")
    return list(free)


def refuse_mixed(table: Table, moments: list[pd.Series], words: Collection[str]) -> None:
    """Refuse to average a moment's rows if an unread column, headed by one of `words`, varies."""
    for place, name in table.unread().items():
        if not set(words) & set(parse_header(name).words):
            continue
        cells = table.column_at(place)
        # A measured depth differs at every reading, and labels no series.
        labels = cells.nunique() <= max(20, len(cells) / 100)
        by_moment = cells[cells != ""].groupby([moment.loc[table.rows] for moment in moments])
        if labels and (by_moment.nunique() > 1).mean() > 0.2:
            raise table.mistake(
                f"its rows are of different series, by '{name}' "
                f'({listed(cells.unique(), 6)}). Choose one with the key keep."{name}", or list '
                "there all that should be averaged."
            )
