"""Cover that is kept by taxon, in a column or a row for each, summed in all and by group."""

from collections.abc import Callable, Mapping

import pandas as pd

from coralfit.core.errors import suggest
from coralfit.core.notes import count, listed
from coralfit.core.taxa import ALL
from coralfit.io.headers import Role, match_roles
from coralfit.io.options import CoverOptions
from coralfit.io.questions import Answers
from coralfit.io.table import Table, folded

OTHERS = "other"
"""The taxon that stands for the coral that is in no group."""
_WHOLE, _MOST_LISTED = 1.005, 200
_BLANK: Answers = {
    "If there was none": {"blank": "zero"},
    "If it was not counted, so that its sample has no total": {"blank": "not surveyed"},
}


def sum_of_columns(
    table: Table[CoverOptions], parts: pd.DataFrame, labels: list[int]
) -> dict[str, pd.Series]:
    """A row with no coral was sampled if it has a number in an unread column, beside `labels`."""
    sampled, blank = parts.notna().any(axis=1), table.options.blank
    for place in (
        () if sampled.all() else set(table.unread()).difference(labels, *table.columns.values())
    ):
        sampled |= table.column_at(place).str.fullmatch(r"[\d.,]*\d ?%?")
    for role in () if blank else parts:
        gaps = parts[role].isna() & sampled
        table.refuse(gaps, role, "is no number to add", "What does it mean?", _BLANK)
    headers = [table.header(role) for role in parts]
    _tell_sum(table, headers, "column")
    if blank == "zero" and len(bare := parts.index[sampled & parts.isna().all(axis=1)]):
        table.remarks.append(
            f"every taxon is blank, so there is no coral, in {table.in_rows(bare)}"
        )
    total = parts.sum(axis=1, skipna=blank == "zero").where(sampled)
    table.refuse(total > _WHOLE, "cover", "add up to more than the whole bottom")

    def columns(name: str) -> list[str]:
        found = match_roles(table.headers, {name: Role()}, {name: [name]})
        if not found:
            raise table.mistake(f"has no column '{name}'. {suggest(name, headers)}")
        return [table.headers[place] for place in found[name]]

    groups, parts = _groups(table, headers, columns), parts.set_axis(headers, axis=1)
    return _with_total(total, {name: parts[taxa].sum(axis=1) for name, taxa in groups.items()})


def sum_of_rows(
    table: Table[CoverOptions], cover: pd.Series, taxa: pd.Series, sample: pd.Series
) -> dict[str, pd.Series]:
    """Return the sums of each row's sample. Other taxa only show that a sample was taken."""
    known = taxa.drop_duplicates()
    coral = taxa.isin(chosen := _coral_taxa(table, known)).to_numpy()
    again = pd.DataFrame({"sample": sample.array, "taxon": taxa.array}).duplicated().to_numpy()
    remedy = "Name the column that tells its samples apart with the key columns.replicate."
    table.refuse(pd.Series(again & coral, cover.index), "taxon", "stands twice in a sample", remedy)
    if not table.options.blank:
        fault = "has no cover to add"
        table.refuse(cover.isna() & coral, "taxon", fault, "What does that mean?", _BLANK)

    def summed(names: list[str]) -> pd.Series:
        by_sample = cover.where(taxa.isin(names).to_numpy(), 0).groupby(sample.to_numpy())
        return by_sample.transform("sum", skipna=table.options.blank == "zero")

    total = summed(chosen).where(cover.groupby(sample.to_numpy()).transform("count") > 0)
    table.refuse(total > _WHOLE, "taxon", "and the rest of its sample cover more than the bottom")
    groups = _groups(table, chosen, lambda name: _meant(table, name, known))
    return _with_total(total, {name: summed(members) for name, members in groups.items()})


def _with_total(total: pd.Series, groups: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    sums = {ALL: total, **groups}
    return {name: one.clip(upper=1).where(total.notna().to_numpy()) for name, one in sums.items()}


def _groups(
    table: Table[CoverOptions], coral: list[str], meant: Callable[[str], list[str]]
) -> dict[str, list[str]]:
    """Return each group's taxa, so that every taxon of coral is in just one."""
    groups, group_of = dict[str, list[str]](), dict[str, str]()
    for group, names in table.options.groups.items():
        if group == ALL:
            raise table.mistake(f"no group can be called '{ALL}', which is the total. Rename it.")
        for taxon in dict.fromkeys(taxon for name in names for taxon in meant(name)):
            if taxon not in coral:
                raise table.mistake(
                    f"'{taxon}' is in the group '{group}', but does not count as coral. Add it to "
                    "the coral, or take it out of the group."
                )
            if group_of.setdefault(taxon, group) != group:
                raise table.mistake(
                    f"'{taxon}' is in both '{group_of[taxon]}' and '{group}'. Keep it in one."
                )
    for taxon in coral if group_of else ():
        groups.setdefault(group_of.get(taxon, OTHERS), []).append(taxon)
    table.remarks += (f"'{name}' is {listed(taxa, _MOST_LISTED)}" for name, taxa in groups.items())
    return groups


def _meant(table: Table, name: str, taxa: pd.Series) -> list[str]:
    spelt, (plain,) = folded(taxa), folded(pd.Series([name]))
    meant = spelt.str.startswith(plain[:-1]) if plain.endswith("*") else spelt == plain
    if not meant.any():
        raise table.mistake(f"has no taxon '{name}'. {suggest(name, taxa)}")
    return list(taxa[meant])


def _coral_taxa(table: Table[CoverOptions], taxa: pd.Series) -> list[str]:
    if not table.options.taxa:
        text = f"which of the taxa in '{table.header('taxon')}' are hard coral?"
        raise table.ask(text, {"Take out any that are not": {"taxa": list(taxa[:_MOST_LISTED])}})
    chosen = taxa.isin([one for name in table.options.taxa for one in _meant(table, name, taxa)])
    _tell_sum(table, list(taxa[chosen]), "taxon", "taxa")
    if not chosen.all():
        table.remarks.append(f"did not count as coral: {listed(taxa[~chosen], _MOST_LISTED)}")
    return list(taxa[chosen])


def _tell_sum(table: Table, names: list[str], *noun: str) -> None:
    table.remarks.append(f"summed {count(len(names), *noun)}: {listed(names, _MOST_LISTED)}")
