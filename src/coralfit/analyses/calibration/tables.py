"""The tables of a calibration."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.of_taxa import RECRUITMENT_FACTOR
from coralfit.analyses.parameters.community import Community
from coralfit.analyses.parameters.populations import analysed
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.parameters.tables import CHOSEN
from coralfit.analyses.tables import BAND, for_each_taxon
from coralfit.core.fit import WHOLE_STUDY
from coralfit.core.intervals import band
from coralfit.core.taxa import of_taxon
from coralfit.inference.ensembles.posterior import draws_of
from coralfit.population.low_density.analysis import analyse_draws
from coralfit.population.low_density.fitted_rates import LIFE_CYCLE_PARAMETERS, FittedRates


def parameter_rows(calibration: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Return its rows of parameters.csv. `others` may have a fit's own row for the same one."""
    rows = calibration.assign(model="calibration", source="calibrated", ess_bulk=calibration.ess)
    rows["group"] = np.where(rows.parameter.isin(others.parameter), CHOSEN, WHOLE_STUDY)
    return rows[list(others)]


def reef_table(
    hindcast: xr.Dataset, data: Monitoring, stated: pd.DataFrame | None, interval: float
) -> pd.DataFrame:
    """Return each reef's ceiling, and then what [reefs] `stated` of it."""
    ceilings = band(hindcast.cover_ceiling.values.reshape(-1, len(data.reefs)), interval)
    table = pd.DataFrame({"reef": data.reefs, "surveys": data.surveyed.sum(axis=1), **ceilings})
    if stated is None:
        return table
    if len(stated) == len(table) == 1:  # a lone reef may bear the study's name
        stated = stated.assign(reef=data.reefs)
    return table.merge(stated, "left", "reef", suffixes=("", "_stated"))


def outlook_tables(outlook: xr.Dataset) -> dict[str, pd.DataFrame]:
    def rows(own: xr.Dataset) -> pd.DataFrame:
        return own[BAND].to_dataframe(["reef", "year"]).dropna().reset_index()

    def weights(own: xr.Dataset) -> pd.DataFrame:
        return own.weight.to_dataframe().dropna().rename_axis(["horizon", "model"]).reset_index()

    return {
        "outlook": for_each_taxon(outlook, rows),
        "outlook_weights": for_each_taxon(outlook, weights),
    }


def growth_rates(calibration: xr.Dataset, community: Community) -> pd.DataFrame:
    """Return each calibrated λ, where the calibration freed any part of that life cycle."""
    each = {name: _growth_rate(calibration, one) for name, one in community.members.items()}
    return pd.concat(rows.assign(taxon=name) if name else rows for name, rows in each.items())


def _growth_rate(calibration: xr.Dataset, own: Parameters) -> pd.DataFrame:
    freed, study = of_taxon(dict.fromkeys(calibration.free.values.tolist()), own.taxon), own.study
    if not freed.keys() & {*LIFE_CYCLE_PARAMETERS, RECRUITMENT_FACTOR}:
        return pd.DataFrame()
    life = (FittedRates(own.structure), analysed(of_taxon(draws_of(calibration), own.taxon)))
    compute = partial(analyse_draws, *life, None, study.threads)
    analysis = own.store.simulation("calibrated_demography", compute, life)
    if "lambda" not in analysis:
        return pd.DataFrame()
    summary = band(analysis["lambda"].values[:, None], study.interval)
    return pd.DataFrame({"group": WHOLE_STUDY, "quantity": "lambda_calibrated", **summary})
