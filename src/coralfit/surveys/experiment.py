"""A trait measured on clones, families or the members of a pedigree."""

import pandas as pd

from coralfit.core.notes import listed
from coralfit.io.headers import Role, optional, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.covariates import covariate_values, stacked, with_covariates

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
_OUTCOMES = (
    (("0", "no", "n", "false", "f"), ("1", "yes", "y", "true", "t")),
    (("dead", "died"), ("alive", "survived")),
    (("unbleached", "healthy"), ("bleached",)),
    (("absent",), ("present",)),
    (("unsettled",), ("settled",)),
)
"""The words for 0 and for 1. A column keeps to one pair."""
_COUNTS = {"survived", "survivors", "alive", "bleached", "settled", "dead", "died"}
_DIVIDING = {"treatment", "species", "trait", "temperature", "tank", "site", "population", "batch"}
_NUMBERING = {"id", "no", "number", "name", "code"}
_FAR_OUT = 10  # in interquartile ranges from the median


def read_experiment(request: Request) -> pd.DataFrame:
    """Return individual, sire, dam, family, value and trials. A row with no value gives parents."""
    table = stacked(request.each(ROLES | dict.fromkeys(sorted(_DIVIDING), optional()), _read))
    if table.value.isna().all():
        raise request.mistake(_NO_VALUES)
    return table


def _read(table: Table) -> pd.DataFrame:
    frame = _kin(table).assign(value=_values(table), trials=table.counts("trials"))
    measured = frame.value.notna()
    links = (frame.individual != "") & (frame[["sire", "dam"]] != "").any(axis=1)
    if not (table.has("value") or links.any()):
        raise table.mistake(_NO_VALUES)
    if frame.trials.notna().any():
        table.refuse(measured & ~(frame.trials > 0), "trials", "is not a number above 0")
        if table.has("value"):
            wrong = (frame.value % 1 > 0) | (frame.value < 0) | (frame.value > frame.trials)
            remedy = (
                f"If '{table.header('trials')}' is not the number that it is out of, set "
                'columns.trials = "".'
            )
            table.refuse(wrong, "value", "is not a count from 0 to its total", remedy)
    else:
        _check_values(table, frame.value.dropna())
    if table.has("individual"):
        _check_parents(table, frame)
    unrelated = (frame[list(_KIN)] == "").all(axis=1)
    frame = with_covariates(table, frame)
    table.problems.stop_if_any()
    frame = frame.assign(**_conditions(table, measured, _DIVIDING - set(frame)))
    table.leave_out(unrelated & measured, "with no individual, parent or family")
    table.leave_out(~measured & ~links, "with neither a value nor parents to record")
    if table.has("value") and len(unmeasured := frame.index[links & ~measured]):
        table.note(f"there is no value in {table.in_rows(unmeasured)}, so only parents were read")
    return frame.loc[table.rows]


def _conditions(table: Table, measured: pd.Series, unnamed: set[str]) -> dict[str, pd.Series]:
    """Return the treatments, tanks and the like that vary, and that no formula names."""
    present = filter(table.has, sorted(unnamed))
    conditions = {name: covariate_values(table, name) for name in present}
    for place, header in table.unread().items():
        words, cells = (
            set(parse_header(header).words) - _NUMBERING,
            table.column_at(place)[measured],
        )
        name = min(_DIVIDING & words, default="")
        if not name or name in table.options.columns or table.has(name) or cells.nunique() < 2:
            continue
        # "Temperature at death" could be an outcome, and a blank would cost its row.
        if len(words) > 1 or is_blank(cells).any():
            remedy = "Put it in the formula, or choose one value with the key `keep`."
            table.warn(f"'{header}' varies, and the model ignores it. {remedy}")
            continue
        table.columns[name] = [place]
        conditions[name] = covariate_values(table, name)
        table.warn(
            f"'{header}' varies and is in no formula, so the model takes it as each row's {name}. "
            f'If it is not that, set columns.{name} = "".'
        )
    return conditions


def _kin(table: Table) -> pd.DataFrame:
    """Return the names, with one spelling in all of the columns that name individuals."""
    kin = pd.DataFrame({role: table.names(role) for role in _KIN})
    if kin.family.str.lower().str.fullmatch(r"([a-z]+idae)?").all() and kin.family.any():
        table.note(f"'{table.header('family')}' holds taxonomic families, which are not kin")
        kin["family"] = ""
    for role in ("sire", "dam"):
        unknown = kin[role].str.lower().isin(["unknown", "?", "*"])
        # Pedigree programs write 0 for an unknown parent, but a colony can also be numbered 0.
        unknown |= (kin[role] == "0") & ~(kin.individual == "0").any()
        if unknown.any():
            table.note(f"read {listed(kin[role][unknown].unique())} as an unknown {role}")
            kin[role] = kin[role].mask(unknown, "")
    people = ["individual", "sire", "dam"]
    names = pd.Series(pd.concat(kin[role] for role in people).unique())
    first = table.first_spellings(names)
    if (differ := first != names).any():
        kin[people] = kin[people].replace(dict(zip(names[differ], first[differ], strict=True)))
    return kin


def _values(table: Table) -> pd.Series:
    cells = table.cells("value")
    words = cells[~is_blank(cells)].str.lower()
    for false, true in _OUTCOMES:
        if words.isin([*false, *true]).all() and not words.str.isdigit().all():
            ones = words.isin(true)
            table.note(f"read {listed(words[ones].unique())} as 1, and any other word as 0")
            return ones.astype(float).reindex(cells.index)
    if len(words) and words.str.isalpha().all():
        raise table.mistake(
            f"the column '{table.header('value')}' holds the words {listed(words.unique())}. Give "
            "numbers, or code two outcomes as 0 and 1."
        )
    return table.numbers("value")


def _check_values(table: Table, values: pd.Series) -> None:
    if values.nunique() <= 2:
        return
    header = table.header("value")
    counts = _COUNTS & set(parse_header(header).words) and (values % 1 == 0).all()
    if counts and "trials" not in table.options.columns:
        raise table.mistake(
            f"'{header}' looks like a count, and no column says out of how many. "
            'Name one with columns.trials, or set columns.trials = "" to fit it as a normal trait.'
        )
    spread = values.quantile(0.75) - values.quantile(0.25)
    if len(far := values.index[(values - values.median()).abs() > _FAR_OUT * (spread or 0.5)]):
        table.warn(
            f"'{header}' lies far from the rest in {table.in_rows(far)}, which can hide all "
            "heritability. Look for a fill value or a typing error."
        )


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
            own_parent = known[role] == known.individual
            table.refuse(own_parent, "individual", f"is its own {role}", remedy)
