"""How much a site warms under each scenario."""

import re
from statistics import NormalDist

import pandas as pd

from coralfit.core.errors import suggest
from coralfit.core.notes import Note, count
from coralfit.io.headers import Role, optional, position
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.heat.reefmod import scenario_name
from coralfit.surveys.reefs import REEF_ROLES, keep_the_reef, reef_names

ROLES = {
    "scenario": Role(("scenario", "ssp")),
    "period": Role(("period", "time_frame", "years", "year")),
    "warming": Role(("warming", "anomaly", "mean_sst_20y_anomaly_ensemble"), has_unit=True),
    "lower": optional("lower", "p10", "percentile_10_anomaly_ensemble", has_unit=True),
    "upper": optional("upper", "p90", "percentile_90_anomaly_ensemble", has_unit=True),
    **REEF_ROLES,
}
_PERIOD = r"^\s*([12]\d{3})(?:\.0|\s*(?:[-_–/ ]|to)\s*([12]\d{3}))?\s*$"
_LARGEST_WARMING = 12
SCENARIOS = "data:reef-sst-scenarios"
OF_SCENARIOS, POOLED = "of_scenarios", "pooled"
"""The tidy table's attributes: whether it is from that set, and how many sites it pools."""
_PAST_SST = "mean_historical_sst_30y_ensemble"
_TROPICAL_C = 24.0
"""The set has no positions, so a site is assumed to be tropical if its mean SST is this high."""


def read_warming(request: Request) -> pd.DataFrame:
    """Return scenario, period, warming, lower and upper, in °C. The last two are percentiles."""
    tables = request.each(ROLES, _rows)
    rows = pd.concat(tables)
    if repeats := int(rows.duplicated().sum()):
        request.note(f"left out {count(repeats, 'row')} that only repeat others")
    rows = rows.drop_duplicates().sort_values(["scenario", "period"], ignore_index=True)
    middles = sum(years_of(rows.period))
    if (clash := rows.assign(middle=middles).duplicated(["scenario", "middle"])).any():
        first = rows[clash].iloc[0]
        raise request.mistake(
            f"has rows that differ for {first.scenario} in {first.period}. Choose one set with the "
            "key `keep`, such as keep.data_ID."
        )
    rows.attrs = tables[0].attrs
    return rows


def years_of(periods: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the first and last year of each period, or NaN for what is none."""
    first, last = (ends.astype(float) for _, ends in periods.str.extract(_PERIOD).items())
    return first, last.fillna(first)


def _rows(table: Table) -> pd.DataFrame:
    past = position(table.headers, _PAST_SST)
    if not past or table.options.reef or table.site.name:
        keep_the_reef(table, table.cells("warming") != "")
    places = (table.text("reef") if past else reef_names(table)).unique()
    if pooled := bool(past) and len(places) > 1:
        table.columns["past"] = past
        table.leave_out(~(table.numbers("past") >= _TROPICAL_C), "of sites outside the tropics")
    elif len(places) > 1:
        wanted = table.site.name or ""
        alike = [name for name in places if wanted and wanted.lower() in name.lower()]
        raise table.mistake(
            f"holds {len(places):,} places. Name the nearest with the key warming.reef. "
            f"{suggest('' if alike else wanted, alike or sorted(places))}"
        )
    first, last = years_of(table.text("period"))
    table.refuse(~(first <= last), "period", "is not a year, or two such as 2041-2060")
    table.refuse(table.text("scenario") == "", "scenario", "names no scenario")
    values: dict[str, pd.Series] = {}
    for role in ("warming", "lower", "upper"):
        if not table.has(role):
            values[role] = values["warming"]
            table.warn(f"has no column `{role}`, so warming is taken as certain on that side")
            continue
        if table.unit(role) not in (None, "celsius", "kelvin"):
            raise table.mistake(f"'{table.header(role)}' is not in °C. Convert it.")
        values[role] = table.numbers(role)
        fault = f"is not a warming of up to {_LARGEST_WARMING} °C"
        table.refuse(~(values[role].abs() <= _LARGEST_WARMING), role, fault)
    table.problems.stop_if_any()
    outside = (values["lower"] > values["warming"]) | (values["upper"] < values["warming"])
    table.refuse(outside, "warming", "is not between the 10th and 90th percentiles")
    names = table.names("scenario").map(_usual_name)
    period = first.astype(int).astype(str) + "-" + last.astype(int).astype(str)
    rows = pd.DataFrame({"scenario": names, "period": period, **values})
    rows = _pooled(table, rows) if pooled else rows
    rows.attrs[OF_SCENARIOS] = bool(past)
    return rows


def _pooled(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the sites' mean, with their spread added to that of the climate models."""
    # Many sites share a cell of the models' grid, and so have one past.
    again = rows[["scenario", "period"]].assign(past=table.numbers("past").round(2)).duplicated()
    table.leave_out(again, "of sites that repeat another")
    rows = rows[~again]
    sides = {side: (rows[side] - rows.warming) ** 2 for side in ("lower", "upper")}
    groups = rows.assign(**sides).groupby(["scenario", "period"])
    pooled, among = groups.mean(), NormalDist().inv_cdf(0.9) ** 2 * groups.warming.var(ddof=0)
    pooled["lower"] = pooled.warming - (pooled.lower + among) ** 0.5
    pooled["upper"] = pooled.warming + (pooled.upper + among) ** 0.5
    sites = int(groups.size().max())
    text = (
        f"is assumed to be like that of {sites} tropical sites, with the spread among "
        "them. To take one of those sites, name it with the key warming.reef."
    )
    table.notes.append(Note("warming", text, warning=True))
    pooled = pooled.reset_index()
    pooled.attrs[POOLED] = sites
    return pooled


def _usual_name(scenario: str) -> str:
    digits = re.fullmatch(r"ssp(\d{3})", re.sub(r"[\W_]", "", scenario.lower()))
    return scenario_name(digits[1]) if digits else scenario
