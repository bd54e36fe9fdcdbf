"""The tables of the demographic analysis and of the storm scenarios."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.demography.traits import cluster
from coralfit.analyses.storms.scenarios import AXES, effects
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.intervals import band
from coralfit.core.notes import Note, listed
from coralfit.core.size import diameter_cm
from coralfit.population.low_density.analysis import REASON
from coralfit.vital_rates.published import genus_traits

TABLES = ("demography_gaps", "stable_sizes", "size_fit", "storms", "trait_clusters")
AGAINST, STORM_SCENARIOS, GROWS = " against ", "storm scenarios", "probability_of_growth"
_COLUMNS = ["group", "quantity", "median", "lower", "upper"]
POOR_FIT = 0.01


def _bands(values: xr.DataArray, interval: float) -> pd.DataFrame:
    """Return a row for each place on the other dimensions, unless no draw has a value there."""
    values = values.transpose("draw", ...)
    ends = band(values.values, interval)
    labels = {name: values[name].values for name in values.dims[1:]}
    found = xr.Dataset({key: (values.dims[1:], one) for key, one in ends.items()}, labels)
    return found.to_dataframe(list(labels)).dropna().reset_index()


def _rows(values: xr.DataArray, quantity: str, interval: float) -> pd.DataFrame:
    """`quantity` may name other dimensions, as in "elasticity_to_{parameter}"."""
    rows = _bands(values, interval)
    return rows.assign(quantity=[quantity.format(**row) for row in rows.to_dict("records")])


def _chance_of_growth(rates: xr.DataArray) -> xr.DataArray:
    return (rates > 1).mean("draw").expand_dims("draw")


def quantities(analysis: xr.Dataset, interval: float) -> pd.DataFrame:
    parts = []
    for name, values in analysis.items():
        if name in ("elasticity", "sensitivity"):
            parts.append(_rows(values, f"{name}_to_{{parameter}}", interval))
        elif values.dims == ("group", "draw"):
            parts.append(_rows(values, str(name), interval))
        if name == "lambda":
            parts.append(_rows(_chance_of_growth(values), GROWS, interval))
            if values.sizes["group"] > 1:
                ranks = pd.DataFrame(values.values).rank(ascending=False, method="min")
                parts.append(_rows(values.copy(data=ranks), "rank", interval))
    table = pd.concat(parts)[_COLUMNS]
    return pd.concat([table[table.group == name] for name in analysis.group.values])


def gaps(analysis: xr.Dataset, notes: list[Note]) -> pd.DataFrame:
    """Return how many draws lack a quantity, and why. Warn where the others were summarised."""
    rows = []
    for name in (str(name) for name in analysis.coords if str(name).endswith(REASON)):
        quantity, partial = name.removesuffix(REASON), []
        for group, reasons in analysis[name].to_pandas().iterrows():
            counts = Counter(filter(None, reasons))
            rows += [(group, quantity, times, reason) for reason, times in counts.items()]
            partial += [group] if 0 < counts.total() < len(reasons) else []
        if partial:
            whose = "" if partial == [WHOLE_STUDY] else f" of {listed(partial)}"
            text = f"some draws{whose} have none, so its interval is of the others: {rows[-1][-1]}"
            notes.append(Note(quantity, text))
    return pd.DataFrame(rows, columns=["group", "quantity", "draws", "reason"])


def by_size(analysis: xr.Dataset, interval: float) -> pd.DataFrame:
    names = ("stable_sizes", "reproductive_value")
    table = pd.concat(_bands(analysis[name], interval).assign(variable=name) for name in names)
    table["diameter_cm"] = diameter_cm(table["size"])
    return table[["group", "variable", "size", "diameter_cm", *_COLUMNS[2:]]]


def recruitment(size_fits: xr.Dataset, interval: float) -> pd.DataFrame:
    name = str(next(iter(size_fits)))
    return _rows(size_fits[name], name, interval)[_COLUMNS]


def size_classes(size_fits: xr.Dataset, interval: float, notes: list[Note]) -> pd.DataFrame:
    """Return the colonies expected and counted in each class, and warn of a poor match."""
    expected = _bands(size_fits.shares * size_fits.observed.sum("size_class"), interval)
    seen = size_fits[["observed", "lower_end"]].assign(chance=size_fits.chance.mean("draw"))
    table = expected.merge(seen.to_dataframe().reset_index())
    table["from_cm"] = diameter_cm(table.lower_end)
    table["to_cm"] = table.groupby("group").from_cm.shift(-1)
    if len(poor := table.group[table.chance < POOR_FIT].unique()):
        whose = "" if list(poor) == [WHOLE_STUDY] else f" for {listed(poor)}"
        text = (
            f"no recruitment matches the observed sizes well{whose}. The population may not be at "
            "its stable sizes, so that rate, and λ, are less certain than their intervals say."
        )
        notes.append(Note("sizes", text, warning=True))
    return table[["group", "from_cm", "to_cm", *_COLUMNS[2:], "observed", "chance"]]


def contributions(experiment: xr.Dataset, interval: float) -> pd.DataFrame:
    by_process = experiment.contribution.astype(float).sum("size", skipna=False)
    acting = by_process.where((by_process != 0).any("draw"))
    table = pd.concat(
        [
            _rows(by_process.sum("process", skipna=False), "lambda_difference", interval),
            _rows(acting, "contribution_of_{process}", interval),
        ]
    )[_COLUMNS]
    return pd.concat([table[table.group == name] for name in experiment.group.values])


def scenario_name(*cell: Any) -> str:
    response, loss, substrate, co2, strengthening = cell
    return (
        f"{co2:g} ppm, {response} response, loss on {loss}, substrate {substrate}, storms "
        f"+{100 * strengthening:g}%"
    )


def storms(scenarios: xr.Dataset, interval: float) -> pd.DataFrame:
    named = {str(name): values for name, values in scenarios.items()}
    if "lambda" in named:
        named[GROWS] = _chance_of_growth(named["lambda"])
    table = pd.concat(_rows(values, name, interval) for name, values in named.items())
    chemistry = scenarios.calcification.reset_coords(drop=True).to_dataset()
    chemistry = chemistry.assign(sst=scenarios.sst.variable, omega=scenarios.omega.variable)
    table = table.merge(chemistry.to_dataframe().reset_index())
    return table[[*AXES, *_COLUMNS[1:], "calcification", "omega", "sst"]]


def storm_rows(table: pd.DataFrame, scenarios: xr.Dataset, interval: float) -> list[pd.DataFrame]:
    parts = [table.assign(group=[scenario_name(*cell) for cell in table[list(AXES)].to_numpy()])]
    for name in ("lambda", "relative_cover"):
        if name in scenarios:
            found = effects(scenarios[name], scenarios.attrs["today_co2"])
            rows = _rows(found, f"effect_of_{{factor}}_on_{name}", interval)
            parts.insert(0, rows.assign(group=STORM_SCENARIOS))
    return [part[_COLUMNS] for part in parts]


def trait_clusters(seed: int) -> pd.DataFrame:
    """Return each joining of two clusters of genera, with the test of them all."""
    found = cluster(genus_traits().pivot(index="genus", columns="trait", values="mean"), seed)
    members, rows = list(found.taxa), []
    for first, second, distance, _ in found.linkage:
        rows.append((members[int(first)], members[int(second)], 100 - distance))
        members.append(" + ".join(rows[-1][:2]))
    table = pd.DataFrame(rows, columns=["first", "second", "similarity"])
    return table.assign(pi=np.round(found.departure, 6), chance=found.chance)
