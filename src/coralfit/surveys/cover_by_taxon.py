"""Cover that is kept by taxon, in a column or a row for each, summed into all hard coral."""

import pandas as pd

from coralfit.core.errors import suggest
from coralfit.core.notes import count, listed
from coralfit.io.options import CoverOptions
from coralfit.io.questions import Answers
from coralfit.io.table import Table, folded

_WHOLE, _MOST_LISTED = 1.005, 200
_BLANK: Answers = {
    "If there was none": {"blank": "zero"},
    "If it was not counted, so that its sample has no total": {"blank": "not surveyed"},
}


def sum_of_columns(table: Table[CoverOptions], parts: pd.DataFrame, labels: list[int]) -> pd.Series:
    """A row with no coral was sampled if it has a number in an unread column, beside `labels`."""
    sampled, blank = parts.notna().any(axis=1), table.options.blank
    for place in (
        () if sampled.all() else set(table.unread()).difference(labels, *table.columns.values())
    ):
        sampled |= table.column_at(place).str.fullmatch(r"[\d.,]*\d ?%?")
    for role in () if blank else parts:
        gaps = parts[role].isna() & sampled
        table.refuse(gaps, role, "is no number to add", "What does it mean?", _BLANK)
    _tell_sum(table, [table.header(role) for role in parts], "column")
    if blank == "zero" and len(bare := parts.index[sampled & parts.isna().all(axis=1)]):
        table.remarks.append(
            f"every taxon is blank, so there is no coral, in {table.in_rows(bare)}"
        )
    total = parts.sum(axis=1, skipna=blank == "zero").where(sampled)
    table.refuse(total > _WHOLE, "cover", "add up to more than the whole bottom")
    return total.clip(upper=1)


def sum_of_rows(
    table: Table[CoverOptions], cover: pd.Series, taxa: pd.Series, sample: pd.Series
) -> pd.Series:
    """Return the total of each row's sample. Other taxa only show that a sample was taken."""
    coral = taxa.isin(_coral_taxa(table, taxa.drop_duplicates())).to_numpy()
    again = pd.DataFrame({"sample": sample.array, "taxon": taxa.array}).duplicated().to_numpy()
    remedy = "Name the column that tells its samples apart with the key columns.replicate."
    table.refuse(pd.Series(again & coral, cover.index), "taxon", "stands twice in a sample", remedy)
    by_sample = cover.where(coral, 0).groupby(sample.to_numpy())
    if not table.options.blank:
        fault = "has no cover to add"
        table.refuse(cover.isna() & coral, "taxon", fault, "What does that mean?", _BLANK)
    total = by_sample.transform("sum", skipna=table.options.blank == "zero")
    table.refuse(total > _WHOLE, "taxon", "and the rest of its sample cover more than the bottom")
    return total.clip(upper=1).where(cover.groupby(sample.to_numpy()).transform("count") > 0)


def _coral_taxa(table: Table[CoverOptions], taxa: pd.Series) -> list[str]:
    if not (wanted := table.options.taxa):
        text = f"which of the taxa in '{table.header('taxon')}' are hard coral?"
        raise table.ask(text, {"Take out any that are not": {"taxa": list(taxa[:_MOST_LISTED])}})
    spelt, chosen = folded(taxa), pd.Series(False, taxa.index)
    for name, plain in zip(wanted, folded(pd.Series(wanted)), strict=True):
        meant = spelt.str.startswith(plain[:-1]) if plain.endswith("*") else spelt == plain
        if not meant.any():
            raise table.mistake(f"has no taxon '{name}'. {suggest(name, taxa)}")
        chosen |= meant.to_numpy()
    _tell_sum(table, list(taxa[chosen]), "taxon", "taxa")
    if not chosen.all():
        table.remarks.append(f"did not count as coral: {listed(taxa[~chosen], _MOST_LISTED)}")
    return list(taxa[chosen])


def _tell_sum(table: Table, names: list[str], *noun: str) -> None:
    table.remarks.append(f"summed {count(len(names), *noun)}: {listed(names, _MOST_LISTED)}")
