"""The columns that a formula needs, beside those that a kind of table always has."""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import wraps

import pandas as pd

from coralfit.core.errors import suggest
from coralfit.io.headers import Role, parse_header, position
from coralfit.io.numbers import is_blank
from coralfit.io.options import TableOptions
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import PLACE_ROLES, ROLES

TableReader = Callable[[Table], pd.DataFrame]
Reader = Callable[[Request], pd.DataFrame]
_ALWAYS_TEXT = {name: PLACE_ROLES[name] for name in ("species", "site", "plot", "transect")}
_ALWAYS_TEXT["colony"] = ROLES["colony"]


def covariate_names(options: TableOptions) -> list[str]:
    return list(dict.fromkeys([*options.covariates, *options.labels]))


def read_covariates(table: Table, known: Collection[str] = ()) -> dict[str, pd.Series]:
    """Return each covariate but those `known`, as numbers or else as text."""
    covariates = {}
    for name in covariate_names(table.options):
        if name in known:
            continue
        if _find(table, name):
            covariates[name] = covariate_values(table, name)
        elif name in table.options.labels:
            covariates[name] = label_column(table, name)
        else:
            hint = suggest(name, filter(None, table.headers))
            table.note(f"has no column for '{name}' (key columns.{name}). {hint}")
    return covariates


def label_column(table: Table, name: str) -> pd.Series:
    value = table.options.labels[name]
    table.note(f"every row has {name} = {value}, by the key `labels`")
    return pd.Series(str(value) if name in _ALWAYS_TEXT else value, table.rows)


def _find(table: Table, name: str) -> bool:
    if not table.has(name) and name not in table.options.columns:
        role = _ALWAYS_TEXT.get(name) or Role((name.lower(),), has_unit=True)
        headers = {place: parse_header(text) for place, text in enumerate(table.headers) if text}
        places = position(table.headers, name) or role.find(headers)
        if len(places) > 1:
            raise table.mistake(
                f"several columns could hold '{name}'. Choose one with the key columns.{name}."
            )
        if places:
            table.columns[name] = places
    return table.has(name)


def covariate_values(table: Table, name: str) -> pd.Series:
    if name in _ALWAYS_TEXT:
        return table.names(name)
    cells = table.cells(name)
    numbers = table.numbers_among(name, cells)
    words = numbers.isna() & ~is_blank(cells)
    if not words.any():
        return numbers
    if numbers.count() > words.sum() and numbers.nunique() > cells[words].nunique():
        table.warn(
            f"'{table.header(name)}' is read as categories, since it has words among its numbers. "
            f"If it is a quantity, correct {table.in_rows(words.index[words])}."
        )
    return table.names(name)


def stacked(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join tables end to end. A covariate that is text in any is text in all."""
    frames = list(frames)
    texts = {n for f in frames for n, kind in f.dtypes.items() if isinstance(kind, pd.StringDtype)}

    def as_text(frame: pd.DataFrame, name: str) -> pd.Series | str:
        if name not in frame:
            return ""
        if isinstance(frame[name].dtype, pd.StringDtype):
            return frame[name]
        return frame[name].map("{:.10g}".format, na_action="ignore").astype("str").fillna("")

    alike = [frame.assign(**{name: as_text(frame, name) for name in texts}) for frame in frames]
    return pd.concat(alike, ignore_index=True)


def for_each_table(roles: Mapping[str, Role]) -> Callable[[TableReader], Reader]:
    """Turn the reader of one table into that of a section, whose tables are stacked."""
    return lambda read: wraps(read)(lambda request: stacked(request.each(roles, read)))


def with_covariates(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**read_covariates(table, frame.columns))
