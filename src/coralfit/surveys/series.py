"""Yearly values of reefs: in one column, in a column for each year, or in one for each reef."""

import re
from collections.abc import Callable, Sequence

import pandas as pd

from coralfit.core.errors import suggest
from coralfit.core.notes import listed
from coralfit.io.dates import MONTHS
from coralfit.io.fields import season_end
from coralfit.io.headers import Header, Role, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.options import ReefOptions
from coralfit.io.table import Table
from coralfit.surveys.names import same_name
from coralfit.surveys.reefs import keep_the_reef, reef_names

ReadValues = Callable[[Table, Sequence[str]], dict[str, pd.Series]]
BY_YEAR = "by_year"
_PREFIXES = {"x", "y", "yr", "year", "max", "annual", "mean"}
_MEAN, _MOST_OFFERED = re.compile(r"(?i)(?:mean|average) (.+)"), 12
_OF_THE_BOTTOM = re.compile(r"(?i)coral|alga|sand|rubble|\b(hc|sc|cca)\b")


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
    return season_end("-".join(numbers)) or year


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

    names = _reef_columns(table, value)
    reefs = dict(zip(columns_as_roles(table, value, list(names)), names.values(), strict=True))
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


def _reef_columns(table: Table[ReefOptions], value: str) -> dict[int, str]:
    """Return each reef by its column, where no column is known to hold the value."""
    if table.has("reefs"):
        free = {place: table.headers[place] for place in table.columns["reefs"]}
    else:
        taken = {at for role, places in table.columns.items() if role != BY_YEAR for at in places}
        free = {at: name for at, name in table.unread().items() if at not in taken}
    # Under a reef's name may stand its mean and its error.
    means = {at: match[1] for at, name in free.items() if (match := _MEAN.fullmatch(name))}
    paired = len(means) > 1 and len(free) == 2 * len(means)
    paired &= not any(_OF_THE_BOTTOM.search(name) for name in means.values())
    free = means if paired else free
    if matches := same_name(table.options.reef or table.site.name or "", free.values()):
        return {place: name for place, name in free.items() if name in matches}
    if table.options.reef and free:
        hint = suggest(table.options.reef, free.values())
        raise table.mistake(f"has no column for the reef '{table.options.reef}'. {hint}")
    names, several = list(free.values()), len(free) > 1 and not table.has("reef")
    if table.has("reefs") or (several and (paired or value != "cover")):
        text = f"no column is headed '{value}', so each is read as a reef: {listed(names)}"
        table.note(text, warning=paired and not table.has("reefs"))
        return free
    answers = {f"If it is '{name}'": {"columns": {value: name}} for name in names[:_MOST_OFFERED]}
    if several:
        answers["If each column is a reef"] = {"columns": {"reefs": names}}  # type: ignore[dict-item]
    text = (
        f"no column is headed '{value}'. The headers are {listed(filter(None, table.headers), 40)}."
    )
    if not answers:
        raise table.mistake(f"{text} Name the right one with the key columns.{value}.")
    raise table.ask(f"{text} Which holds it?{' A list is summed.' * (value == 'cover')}", answers)
