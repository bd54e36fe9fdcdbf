"""Which rows of a study's tables are each taxon's: of its colonies, and of its cover."""

from collections.abc import Mapping

import pandas as pd

from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study, listed_under
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note, listed
from coralfit.core.taxa import ALL
from coralfit.inference.groups import NEW, spelt
from coralfit.study.sections import needed_columns
from coralfit.vital_rates.catalogue import OF_ONE_CORAL

_ERRORS = ("cover_se", "lasting_share")
_ROUNDING = 0.01
"""The share of the total cover by which its parts may differ from it."""


def choose_rows(study: Study, inputs: Inputs) -> list[Note]:
    """Leave a taxon those tables that describe it, with each species under its taxon's name.

    Other species' rows stay, for the fit to pool.
    """
    name, own, notes = str(study.taxon), study.own_keys, []
    wanted, borrows = spelt(study.group["species"]), bool(own.keys() & {"borrow", "fixed"})
    renamed = {spelt(s): n for n, keys in study.taxa.items() for s in listed_under(keys, "species")}
    species = {}
    for kind in (kind for kind in OF_ONE_CORAL if kind in inputs.tables):
        table = inputs.tables[kind]
        found = [one for one in table.species.unique() if one] if "species" in table else []
        species[kind] = found
        if found:
            names = {one: renamed.get(spelt(one), one) for one in found}
            inputs.tables[kind] = table.assign(species=table.species.replace(names))
    known = {spelt(one): one for found in species.values() for one in found}
    for one in listed_under(own, "species") if known else ():
        if spelt(one) not in known:
            hint = suggest(one, known.values())
            raise InputError(f"taxa.{name}.species: no table has '{one}'. {hint}")
    measured = wanted == NEW or wanted in (spelt(renamed.get(one, one)) for one in known)
    for kind, found in species.items():
        has_rows = wanted in (spelt(renamed.get(spelt(one), one)) for one in found)
        derived = kind == "recruits" and inputs.found_recruits is not None
        if has_rows:
            continue
        if ("colonies" if derived else kind) in own:
            if found and "species" not in needed_columns(kind, study):
                inputs.tables[kind] = inputs.tables[kind].assign(species=name)
        elif borrows and not (found and wanted == NEW):
            del inputs.tables[kind]
            inputs.found_recruits = None if derived else inputs.found_recruits
            notes.append(Note(kind, "is not used, since no row names this taxon as its species"))
        elif found and not (measured and len(found) > 1):
            raise InputError(
                f"{kind}: has no rows of the taxon '{name}'. {suggest(name, found)} List its "
                f"species as taxa.{name}.species, or give it values with taxa.{name}.borrow."
            )
    return notes


def check_all_used(study: Study, taxa: Mapping[str, Inputs]) -> None:
    for kind in (kind for kind in OF_ONE_CORAL if getattr(study, kind)):
        has_rows = kind != "recruit_size" or study.recruit_size.file
        if has_rows and not any(kind in own.tables for own in taxa.values()):
            raise InputError(
                f"{kind}: no taxon takes this table, since each borrows and none is named in a "
                f"column of species. Move it under its taxon, as [taxa.NAME.{kind}], or list that "
                "taxon's species as taxa.NAME.species."
            )


def split_cover(surveys: pd.DataFrame, taxa: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the surveys' totals, and the cover of those of the study's taxa that they show."""
    keys, names = ["reef", "year"], {spelt(name): name for name in taxa}
    surveys = surveys.assign(taxon=surveys.taxon.map(lambda one: names.get(spelt(one), one)))
    wide = surveys.pivot(index=keys, columns="taxon", values="cover_fraction")
    parts = wide.reindex(columns=taxa)
    total = wide.reindex(columns=[ALL])[ALL].fillna(parts.sum(axis=1, skipna=False))
    if total.isna().any():
        reef, year = total.index[total.isna()][0]
        raise InputError(
            f"cover: the survey of {f'{reef} in ' * bool(reef)}{year} has neither a total nor "
            f"every taxon. Add a row for '{ALL}' or for the others, or leave that survey out."
        )
    unseen, rest = [name for name in taxa if name not in wide], total - parts.sum(axis=1)
    others = [name for name in wide if name not in (*taxa, ALL)]
    if rest.clip(upper=0).sum() < -_ROUNDING * total.sum():
        raise InputError("cover: its taxa add up to more than its total. Correct one of them.")
    if not unseen and rest[parts.notna().all(axis=1)].sum() > _ROUNDING * total.sum():
        raise InputError(
            f"cover: part of the total is in no taxon{f' ({listed(others)})' * bool(others)}. Add "
            "it to the key `cover` of the taxon that is most like it, or give it a taxon."
        )
    if unseen and rest.sum() <= 1e-9:
        raise InputError(
            f"cover: has nothing for {listed(unseen)}, and its total is that of the other taxa. "
            f"Name that part of the table as taxa.{unseen[0]}.cover, or list all the coral with "
            "cover.columns.cover or cover.taxa."
        )
    if len(unseen) == 1:
        parts[unseen[0]] = rest.clip(lower=0).where(parts.isna().sum(axis=1) == 1)
    # A survey with no row for its total takes all else from its first taxon's.
    firsts = surveys.sort_values("taxon", key=lambda t: t != ALL, kind="stable").drop_duplicates(
        keys
    )
    firsts = firsts.assign(
        **{n: firsts[n].where(firsts.taxon == ALL) for n in _ERRORS if n in firsts}
    )
    totals = firsts.set_index(keys).assign(cover_fraction=total).drop(columns="taxon")
    each = parts.stack().dropna().rename("cover_fraction").reset_index()
    return totals.sort_index().reset_index(), each
