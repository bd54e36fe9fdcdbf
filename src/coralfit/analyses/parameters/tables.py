"""The table of every parameter."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from coralfit.analyses.fits.plan import Plan
from coralfit.core.fit import SUMMARY_COLUMNS, WHOLE_STUDY, Fit
from coralfit.core.intervals import band_of_one
from coralfit.drivers.drivers import Draws
from coralfit.vital_rates.parameters import INTERNAL, PARAMETERS

CHOSEN = "chosen"
"""The group of the draws that are simulated, where a fit has several groups or forms."""


def parameters_table(
    fits: Mapping[str, Fit], plan: Plan, populations: Mapping[str, Draws], interval: float
) -> pd.DataFrame:
    """Return the fits' summaries, then every simulated parameter that is not just one of them."""
    rows, as_fitted = [], set()
    for first, labels in plan.rivals.items():
        for label in labels:
            for row in fits[label].summary(interval).to_dict("records"):
                source = plan.sources.get(row["parameter"])
                if source is None or source.fit == first or fits[label].model == "experiment":
                    rows.append(row | {"model": label, "source": "fitted"})
                    simulated = source is None or source.fit == first
                    if simulated and len(labels) == 1 and not plan.offers[label].effects:
                        as_fitted.add(row["parameter"])
    for name, source in plan.sources.items():
        if name in as_fitted or name in INTERNAL or source.placeholder:
            continue
        fitted = source.status == "fitted"
        fit = fits.get(str(source.fit))
        model = fit.model if fitted and fit else PARAMETERS[name].process
        one, *others = (draws[name] for draws in populations.values())
        differs = any(not np.array_equal(one, other, equal_nan=True) for other in others)
        for group, draws in populations.items() if differs else [(WHOLE_STUDY, {name: one})]:
            values = draws[name][~np.isnan(draws[name])]
            own = (
                CHOSEN
                if fitted and source.fit not in plan.outside and group == WHOLE_STUDY
                else group
            )
            rows.append(
                {"model": model, "group": own, "parameter": name, "source": source.status}
                | band_of_one(draws[name], interval)
                | {"sd": values.std(ddof=1) if len(set(values)) > 1 else 0.0}
            )
    table = pd.DataFrame(rows, columns=[*SUMMARY_COLUMNS, "source"])
    return table.drop_duplicates(["model", "group", "parameter"], ignore_index=True)
