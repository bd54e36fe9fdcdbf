"""The tables of the demographic analysis."""

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr
from scipy.cluster import hierarchy

from coralfit.analyses.tables import (
    BAND,
    GROWS,
    QUANTITY_COLUMNS,
    bands,
    chance_of_growth,
    quantity_rows,
)
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.notes import Note, listed
from coralfit.core.seeds import generator
from coralfit.core.size import diameter_cm
from coralfit.population.low_density.analysis import REASON
from coralfit.vital_rates.published import genus_traits

AGAINST = " against "
POOR_FIT = 0.01
_PERMUTATIONS = 9999


def quantities(analysis: xr.Dataset, interval: float) -> pd.DataFrame:
    parts = []
    for name, values in analysis.items():
        if name in ("elasticity", "sensitivity"):
            parts.append(quantity_rows(values, f"{name}_to_{{parameter}}", interval))
        elif values.dims == ("group", "draw"):
            parts.append(quantity_rows(values, str(name), interval))
        if name == "lambda":
            parts.append(quantity_rows(chance_of_growth(values), GROWS, interval))
            if values.sizes["group"] > 1:
                ranks = pd.DataFrame(values.values).rank(ascending=False, method="min")
                parts.append(quantity_rows(values.copy(data=ranks), "rank", interval))
    return _by_group(parts, analysis)


def _by_group(parts: list[pd.DataFrame], source: xr.Dataset) -> pd.DataFrame:
    table = pd.concat(parts)[QUANTITY_COLUMNS]
    return pd.concat(
        (table[table.group == name] for name in source.group.values), ignore_index=True
    )


def gaps(analysis: xr.Dataset, notes: list[Note]) -> pd.DataFrame:
    """Return how many draws lack a quantity, and why. Warn where the others were summarised."""
    rows = []
    for name in (str(name) for name in analysis.coords if str(name).endswith(REASON)):
        quantity, partial = name.removesuffix(REASON), {}
        for group, reasons in analysis[name].to_pandas().iterrows():
            counts = Counter(filter(None, reasons))
            rows += [(group, quantity, times, reason) for reason, times in counts.items()]
            if 0 < counts.total() < len(reasons):
                partial[group] = list(counts)[-1]
        if partial:
            whose = "" if list(partial) == [WHOLE_STUDY] else f" of {listed(partial)}"
            why = "; ".join(dict.fromkeys(partial.values()))
            text = f"some draws{whose} have none, so its interval is of the others: {why}"
            notes.append(Note(quantity, text))
    return pd.DataFrame(rows, columns=["group", "quantity", "draws", "reason"])


def by_size(analysis: xr.Dataset, interval: float) -> pd.DataFrame:
    names = ("stable_sizes", "reproductive_value")
    table = pd.concat(bands(analysis[name], interval).assign(variable=name) for name in names)
    table["diameter_cm"] = diameter_cm(table["size"])
    return table[["group", "variable", "size", "diameter_cm", *BAND]]


def recruitment(size_fits: xr.Dataset, interval: float) -> pd.DataFrame:
    name = str(next(iter(size_fits)))
    return quantity_rows(size_fits[name], name, interval)[QUANTITY_COLUMNS]


def size_classes(size_fits: xr.Dataset, interval: float, notes: list[Note]) -> pd.DataFrame:
    """Return the colonies expected and counted in each class, and warn of a poor match."""
    expected = bands(size_fits.shares * size_fits.observed.sum("size_class"), interval)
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
    return table[["group", "from_cm", "to_cm", *BAND, "observed", "chance"]]


def contributions(experiment: xr.Dataset, interval: float) -> pd.DataFrame:
    by_process = experiment.contribution.astype(float).sum("size", skipna=False)
    acting = by_process.where((by_process != 0).any("draw"))
    whole = quantity_rows(by_process.sum("process", skipna=False), "lambda_difference", interval)
    parts = quantity_rows(acting, "contribution_of_{process}", interval)
    return _by_group([whole, parts], experiment)


def gower_similarities(values: np.ndarray) -> np.ndarray:
    """Return each pair's similarity in per cent. The last two axes are taxon and trait."""
    first, second = np.triu_indices(values.shape[-2], 1)
    gaps = np.abs(values[..., first, :] - values[..., second, :])
    return np.asarray(100 * (1 - gaps / np.ptp(values, axis=-2, keepdims=True)).mean(axis=-1))


def trait_clusters(seed: int) -> pd.DataFrame:
    """Return each joining of two clusters of genera, by group averages, with the test of them all.

    `pi` is that of Clarke et al. (2008): how far the ordered similarities are from those of
    chance. The test shuffles each trait among the genera on its own.
    """
    means = genus_traits().pivot(index="genus", columns="trait", values="mean")
    values, rng = means.to_numpy(float), generator(seed, "trait permutations")
    similarities = gower_similarities(values)
    copies = np.broadcast_to(values, (2, _PERMUTATIONS, *values.shape))
    for_the_mean, for_the_test = np.sort(gower_similarities(rng.permuted(copies, axis=-2)))
    expected = for_the_mean.mean(axis=0)
    departure = np.abs(np.sort(similarities) - expected).mean()
    as_far = int((np.abs(for_the_test - expected).mean(axis=1) >= departure).sum())
    members, rows = list(means.index), []
    for first, second, distance, _ in hierarchy.linkage(100 - similarities, "average"):
        rows.append((members[int(first)], members[int(second)], 100 - distance))
        members.append(" + ".join(rows[-1][:2]))
    table = pd.DataFrame(rows, columns=["first", "second", "similarity"])
    return table.assign(pi=np.round(departure, 6), chance=(as_far + 1) / (_PERMUTATIONS + 1))
