"""Surveys of coral health, and rates of calcification from cores or weighings."""

import re

import pandas as pd

from coralfit.core.notes import count, listed
from coralfit.io.dates import new_years_days, read_dates, read_years
from coralfit.io.headers import Header, Role, optional, parse_header
from coralfit.io.numbers import is_blank
from coralfit.io.options import HealthOptions
from coralfit.io.table import Table
from coralfit.surveys.covariates import for_each_table

_WORDS = {
    "healthy": ("healthy", "normal", "unbleached", "not_bleached", "pigmented"),
    "pale": ("pale", "partial", "partly_bleached", "partially_bleached"),
    "bleached": ("bleached", "white", "fully_bleached"),
    "dead": ("dead", "recently_dead", "recent_mortality"),
}
_SPECIES = optional("species", "taxon", "genus")
HEALTH_ROLES = {
    "date": Role(("date", "survey_date", "sample_date")),
    **{
        state: Role(
            (*words, *(f"n_{word}" for word in words)), state == "bleached" and "health", True
        )
        for state, words in _WORDS.items()
    },
    "total": optional("total", "n", "colonies", "n_colonies", "total_colonies"),
    "state": Role(("state", "health", "condition", "status", "category"), required="health"),
    "survey": optional("survey", "transect", "plot", "quadrat", several=True),
    "count": optional("count", "frequency", "number"),
    "species": _SPECIES,
}


def _is_a_rate(header: Header) -> bool:
    return any(word.startswith("calc") for word in header.words)


CALCIFICATION_ROLES = {
    "calcification": Role(("calcification", "rate"), has_unit=True, test=_is_a_rate),
    "year": Role(("year", "band"), required="when"),
    "start": Role(("start", "start_date", "from"), required="when"),
    "end": optional("end", "end_date", "to"),
    "colony": optional("colony", "core", "core_id", "colony_id", "id", "nubbin", "fragment"),
    "species": _SPECIES,
}
_PER = r"[\W_]*(?:per[\W_]*)?"
_RATE_UNITS = {
    "g/cm2/yr": (1.0, rf"(?<![a-zμµ])g{_PER}cm[\W_]*[2²]{_PER}y"),
    "mg/cm2/day": (0.36525, rf"(?<![a-z])mg{_PER}cm[\W_]*[2²]{_PER}d"),
    "kg/m2/yr": (0.1, rf"(?<![a-z])kg{_PER}m[\W_]*[2²]{_PER}y"),
}
_MOST_PLAUSIBLE = 30.0


def _one_species(table: Table) -> None:
    if len(names := [name for name in table.names("species").unique() if name]) > 1:
        raise table.mistake(
            f"has {listed(names)}, and each has its own species constant. Choose "
            f'one with the key keep."{table.header("species")}", or pool them with '
            'columns.species = "".'
        )


@for_each_table(HEALTH_ROLES)
def read_health(table: Table) -> pd.DataFrame:
    """Return date, and the colonies in each state. A state that was not counted is blank."""
    _one_species(table)
    (dates,) = read_dates(table, "date")
    frame = _counted(table, dates) if table.has("bleached") else _one_by_one(table, dates)
    if frame.pale.isna().any():
        table.note("where pale colonies are not counted apart, they are taken to be in `bleached`")
    return frame


def _counted(table: Table, dates: pd.Series) -> pd.DataFrame:
    frame = pd.DataFrame({"date": dates, **{state: table.counts(state) for state in _WORDS}})
    if not (table.has("healthy") or table.has("total")):
        raise table.mistake(
            "needs the number of healthy colonies, or of all. Name that column with the key "
            "columns.healthy or columns.total."
        )
    for header in table.unread().values():
        if re.search("bleach|pale|dead", header.lower()):
            raise table.mistake(
                f"the column '{header}' is not read, so its colonies would be lost. Add it into "
                "one column each of healthy, pale, bleached and dead, or rename it."
            )
    rest = table.counts("total") - frame[list(_WORDS)].sum(axis=1)
    if table.has("healthy"):
        differs = (rest.abs() > 0) & frame.healthy.notna()
        table.refuse(differs, "total", "is not the sum of its row's states")
    else:
        frame["healthy"] = rest
        table.refuse(rest < 0, "total", "is less than the colonies in its row's states")
    healthy = "healthy" if table.has("healthy") else "total"
    frame = table.complete(frame, {"date": "date", "bleached": "bleached", "healthy": healthy})
    totals = frame[list(_WORDS)].sum(axis=1)
    table.leave_out(totals == 0, "with no colonies")
    if len(frame) > 2 and (totals == 100).all():
        table.warn("every row adds up to 100. If these are per cent, give counts.")
    return frame[totals > 0]


def _one_by_one(table: Table[HealthOptions], dates: pd.Series) -> pd.DataFrame:
    """Count a row for each colony, or for each state of a survey."""
    if table.has("total") and not table.has("count"):  # beside a state, `n` is its count
        table.columns["count"] = table.columns.pop("total")
    meanings = {word.replace("_", ""): state for state, words in _WORDS.items() for word in words}
    meanings |= {parse_header(code).key: state for code, state in table.options.codes.items()}
    cells = table.cells("state")
    states = cells.map(lambda cell: meanings.get(parse_header(cell).key))
    remedy = f"Give its meaning under `codes`, as one of {', '.join(_WORDS)}."
    unknown = states.isna() & ~is_blank(cells)
    table.refuse(unknown, "state", "is not a known state of health", remedy)
    rows = pd.DataFrame({"date": dates, "survey": table.text("survey"), "state": states})
    rows["count"] = table.counts("count") if table.has("count") else 1
    rows = table.complete(rows, {"date": "date", "state": "state", "count": "count"})
    wide = rows.pivot_table("count", ["date", "survey"], "state", "sum", fill_value=0)
    table.note(f"counted {count(len(rows), 'row')} into {count(len(wide), 'survey')}")
    wide = wide[wide.sum(axis=1) > 0].reindex(columns=list(_WORDS)).rename_axis(columns=None)
    return wide.fillna({"healthy": 0, "bleached": 0}).reset_index().drop(columns="survey")


@for_each_table(CALCIFICATION_ROLES)
def read_calcification(table: Table) -> pd.DataFrame:
    """Return colony, start, end and calcification_g_cm2_yr. The period stops short of `end`."""
    _one_species(table)
    if "anom" in (header := table.header("calcification")).lower():
        raise table.mistake(f"the column '{header}' holds anomalies. Give the rates themselves.")
    rates = table.numbers("calcification")
    rates *= table.conversion("calcification", _RATE_UNITS, "calcification of live coral")
    implausible = rates.abs() > _MOST_PLAUSIBLE
    table.refuse(implausible, "calcification", "is implausible", "Check the unit.")
    if table.has("start") and table.has("end"):
        (start, end), when = read_dates(table, "start", "end"), ("start", "end")
        table.refuse(end <= start, "end", "is not after the start")
    elif table.has("year"):
        years, when = read_years(table, "year", whole=False) // 1, ("year", "year")
        table.refuse(rates < 0, "calcification", "is below 0", "If it is a fill value, blank it.")
        start, end = new_years_days(years), new_years_days(years + 1)
        table.note("each band is taken to be that of its calendar year")
    else:
        raise table.mistake(
            "has a column of start dates, but none of end dates. Name that with the key "
            "columns.end."
        )
    frame = pd.DataFrame({"colony": table.text("colony"), "start": start, "end": end})
    if (again := frame.duplicated() & (frame.colony != "") & start.notna()).any():
        rows = table.in_rows(again.index[again])
        table.warn(f"a colony's period recurs in {rows}, and counts each time")
    frame["calcification_g_cm2_yr"] = rates
    needed = {"start": when[0], "end": when[1], "calcification_g_cm2_yr": "calcification"}
    return table.complete(frame, needed)
