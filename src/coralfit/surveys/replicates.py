"""Rows are averaged only over replicates. Any other column that tells them apart is asked about."""

import pandas as pd

from coralfit.core.notes import listed
from coralfit.io.headers import Role, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.questions import Answers
from coralfit.io.table import Table

REPLICATE = Role(required=False, several=True)
OF_COVER = "station plot replicate rep transect tow sample quadrat quad frame photo image"
_WIDE_TO_NARROW = OF_COVER.split()
_NUMBERING = {"id", "no", "number", "num", "name", "nr"}
_MOST_SEARCHED, _MOST_OFFERED, _FEW_LEVELS, _OFTEN = 100, 6, 4, 0.25
_RARE_TAXON = 0.9
"""Its cover has few values, as a label has, but nearly all are 0."""


def replicate_columns(table: Table, usual: str) -> list[int]:
    """Return those that the study names, and those unread that have one of the `usual` headers."""
    found = [at for at, name in table.unread().items() if _stem(name) in usual.split()]
    return list(dict.fromkeys([*found, *table.columns.get("replicate", [])]))


def sampling_unit(table: Table, replicates: list[int], surveys: pd.DataFrame) -> pd.Series:
    """Return the widest replicate that most surveys have several of, or else blanks.

    The quadrats of one transect are alike, so only transects tell how sure their mean is.
    """

    def narrowness(place: int) -> int:
        stem = "image" if [place] == table.columns.get("image") else _stem(table.headers[place])
        return _WIDE_TO_NARROW.index(stem) if stem in _WIDE_TO_NARROW else -1

    by = [surveys[name].to_numpy() for name in surveys]
    for place in sorted(replicates, key=narrowness):
        cells = table.column_at(place).loc[surveys.index]
        if (cells.groupby(by).nunique() > 1).mean() >= 0.5:
            table.remarks.append(f"each survey's error is from its '{table.headers[place]}'")
            return cells
    return pd.Series("", surveys.index)


def time_columns(table: Table) -> list[int]:
    return [at for role in ("date", "year", "month", "day") for at in table.columns.get(role, [])]


def check_replicates(
    table: Table, moments: pd.DataFrame, replicates: list[int], by_reef: bool
) -> None:
    """`moments` has what the rows to be averaged share."""
    unread = table.unread()
    others = [at for at in unread if at not in replicates][:_MOST_SEARCHED]
    if not others or not (shared := moments.duplicated(keep=False).to_numpy()).any():
        return
    rows, moments = moments.index[shared], moments[shared].reset_index(drop=True)

    def cells(place: int) -> pd.Series:
        return table.column_at(place).loc[rows].reset_index(drop=True)

    times = time_columns(table)
    known = [*replicates, *times]
    group = moments.groupby(list(moments), dropna=False).ngroup()
    visit, replicate = (group.groupby([group, *map(cells, by)]).ngroup() for by in (times, known))
    seasons = group.nunique() + (~shared).sum()
    telling = {}
    for place in others:
        values = cells(place).mask(is_blank)
        # Among replicates a measured number differs too, but only a label names a series.
        is_label = not values.str.match(r"[-+]?[.,]?\d").any()
        few = values.nunique() <= min(_FEW_LEVELS, len(values) // _FEW_LEVELS)
        is_label |= few and values.str.fullmatch(r"0[.,]0+").mean() < _RARE_TAXON
        # A remark may differ where a reef was visited twice, but a series does in most seasons.
        often = (values.groupby(group).nunique() > 1).sum() > _OFTEN * seasons
        within = (group if often else visit) if is_label else replicate
        if values.groupby(within).nunique().max() > 1:
            telling[unread[place]] = (not is_label, values.nunique(), values.dropna().unique())
    if telling:
        names = sorted(telling, key=lambda name: telling[name][:2])
        raise _question(table, names[0], list(telling[names[0]][2]), names, by_reef)


def _stem(name: str) -> str:
    return "".join(word for word in parse_header(name).words if word not in _NUMBERING)


def _question(table: Table, name: str, levels: list, names: list[str], by_reef: bool) -> Exception:
    reef = [table.headers[at] for at in table.columns.get("reef", [])]
    answers: Answers = {
        f"To take only '{level}'": {"keep": {name: level}} for level in levels[:_MOST_OFFERED]
    }
    if by_reef:
        answers["If each is a reef of its own"] = {"columns": {"reef": [name, *reef]}}
        if not table.has("taxon"):
            answers["If they are taxa, of which some are to be summed"] = {
                "columns": {"taxon": name}
            }
    known = [table.headers[at] for at in table.columns.get("replicate", [])]
    answers["If they are replicates, to be averaged"] = {"columns": {"replicate": [*known, *names]}}
    return table.ask(
        f"rows of one place and time differ in '{name}' ({listed(levels, _MOST_OFFERED)}), so they "
        "may be of different series. Should they be averaged?",
        answers,
    )
