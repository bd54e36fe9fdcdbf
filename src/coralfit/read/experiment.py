"""A trait measured on clones, families or the members of a pedigree."""

import pandas as pd

from coralfit.read.covariates import stacked, with_covariates
from coralfit.read.headers import Role, optional
from coralfit.read.numbers import is_blank
from coralfit.read.request import Request
from coralfit.read.table import Table
from coralfit.support.errors import InputError
from coralfit.support.notes import listed

_INDIVIDUALS = (
    "genet genet_id clone clone_id genotype genotype_id individual animal colony colony_id id"
)
_VALUES = "value phenotype trait_value response score survived survivors alive bleached settled"
_KIN = {
    "individual": Role(tuple(_INDIVIDUALS.split()), "kin"),
    "sire": Role(("sire", "sire_id", "father", "sperm_donor"), "kin"),
    "dam": Role(("dam", "dam_id", "mother", "egg_donor"), "kin"),
    "family": Role(("family", "family_id", "cross", "cross_id"), "kin"),
}
ROLES = _KIN | {
    "value": optional(*_VALUES.split(), has_unit=True),
    "trials": optional("trials", "out_of", "total", "n_total", "n_start", "stocked"),
}
_NO_VALUES = "no column is known to hold the trait's values. Name it with the key columns.value."
_FALSE = ("0", "no", "n", "false", "f", "dead", "died", "unbleached", "absent", "unsettled")
_TRUE = ("1", "yes", "y", "true", "t", "alive", "survived", "bleached", "present", "settled")


def read_experiment(request: Request) -> pd.DataFrame:
    """Return individual, sire, dam, family, value and trials. A row with no value gives parents."""
    table = stacked(request.each(ROLES, _read))
    if table.value.isna().all():
        raise InputError(f"{request.label}: {_NO_VALUES}")
    return table


def _read(table: Table) -> pd.DataFrame:
    frame = _kin(table).assign(value=_values(table), trials=table.counts("trials"))
    measured = frame.value.notna()
    links = (frame.individual != "") & (frame[["sire", "dam"]] != "").any(axis=1)
    if not (table.has("value") or links.any()):
        raise InputError(f"{table.label}: {_NO_VALUES}")
    if frame.trials.notna().any():
        table.refuse(measured & ~(frame.trials > 0), "trials", "is not a number above 0")
        if table.has("value"):
            wrong = (frame.value % 1 > 0) | (frame.value < 0) | (frame.value > frame.trials)
            remedy = (
                f"If '{table.header('trials')}' is not the number that it is out of, set "
                'columns.trials = "".'
            )
            table.refuse(wrong, "value", "is not a count from 0 to its total", remedy)
    if table.has("individual"):
        _check_parents(table, frame)
    unrelated = (frame[list(_KIN)] == "").all(axis=1)
    frame = with_covariates(table, frame)
    table.problems.stop_if_any()
    table.leave_out(unrelated & measured, "with no individual, parent or family")
    table.leave_out(~measured & ~links, "with neither a value nor parents to record")
    return frame.loc[table.rows]


def _kin(table: Table) -> pd.DataFrame:
    """Return the names, with one spelling in all of the columns that name individuals."""
    kin = pd.DataFrame({role: table.names(role) for role in _KIN})
    for role in ("sire", "dam"):
        unknown = kin[role].str.lower().isin(["unknown", "?", "*"])
        # Pedigree programs write 0 for an unknown parent, but a colony can also be numbered 0.
        unknown |= (kin[role] == "0") & ~(kin.individual == "0").any()
        if unknown.any():
            table.note(f"read {listed(kin[role][unknown].unique())} as an unknown {role}")
            kin[role] = kin[role].mask(unknown, "")
    people = ["individual", "sire", "dam"]
    names = pd.Series(pd.concat(kin[role] for role in people).unique())
    first = names.groupby(names.str.lower().str.split().str.join(" ")).transform("first")
    if (differ := first != names).any():
        table.note(f"read {listed(names[differ])} as {listed(first[differ])}")
        kin[people] = kin[people].replace(dict(zip(names[differ], first[differ], strict=True)))
    return kin


def _values(table: Table) -> pd.Series:
    cells = table.cells("value")
    words = cells[~is_blank(cells)].str.lower()
    if words.isin([*_FALSE, *_TRUE]).all() and not words.str.isdigit().all():
        true = words.isin(_TRUE)
        table.note(
            f"read {listed(words[true].unique())} as 1 and {listed(words[~true].unique())} as 0"
        )
        return true.astype(float).reindex(cells.index)
    return table.numbers("value")


def _check_parents(table: Table, frame: pd.DataFrame) -> None:
    remedy = (
        "Give each individual a name of its own. If the column names no individuals, set "
        'columns.individual = "".'
    )
    for role in ("sire", "dam", "family"):
        known = frame[(frame.individual != "") & (frame[role] != "")]
        other = known[role] != known.groupby("individual")[role].transform("first")
        table.refuse(other, "individual", f"has another {role} in an earlier row", remedy)
        if role != "family":
            table.refuse(
                known[role] == known.individual, "individual", f"is its own {role}", remedy
            )
