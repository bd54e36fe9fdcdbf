"""Making a study's future heat, and the record of how it was made."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from coralfit.analyses.heat.plan import Future
from coralfit.analyses.keys import Study
from coralfit.core.diagnostics import MAX_R_HAT, r_hat
from coralfit.core.fingerprint import fingerprint
from coralfit.core.notes import Note, count, listed, spans
from coralfit.core.store import Store
from coralfit.core.threads import in_threads
from coralfit.drivers.bias import MIDDLE, BiasCorrection
from coralfit.drivers.future import FutureHeat
from coralfit.drivers.heat import ObservedHeat
from coralfit.drivers.heat_model import Design, ModelledHeat, Sampler
from coralfit.drivers.runs import ClimateRuns, RunHeat
from coralfit.drivers.scenarios import overlap
from coralfit.drivers.warming import WarmedHeat
from coralfit.io.options import ProjectionOptions, WarmingOptions

_THINNING = 10
_LARGE_RISE = 1.0


def future_heat(
    study: Study, future: Future, past: ObservedHeat, store: Store
) -> tuple[FutureHeat, dict[str, Any]]:
    if future.runs is None:
        return _warmed(study, future)

    def beside_record(runs: ClimateRuns) -> dict[str, float] | None:
        table, recorded = runs.mean_table(), past.dhw.mean(axis=0)
        return overlap(table[table.scenario.isin(future.scenarios)], past.years, recorded)

    options = study.projection or ProjectionOptions()
    runs, labels = future.runs, future.runs.ensemble.labels
    models = {name: sorted(set(labels.model[labels.scenario == name])) for name in future.scenarios}
    about: dict[str, Any] = {
        "source": options.heat,
        "bias_corrected": future.bias_years is not None,
        "climate_models": {name: len(models[name]) for name in models},
        "same_models": len(set(map(tuple, models.values()))) == 1,
        "overlap": beside_record(runs),
    }
    correction, years = None, future.bias_years
    if years is not None:
        correction, corrected = _correction(runs, years, past, store)
        about["bias_years"] = years[[0, -1]].tolist()
        about["corrected_overlap"] = beside_record(corrected)
    about["bias_error_drawn"] = correction is not None
    about["too_short_to_correct"] = correction is None and options.bias_correction is None
    if options.heat == "model":
        return replace(_modelled(study, future, runs, store), correction=correction), about
    return RunHeat(future.scenarios, future.years, study.seed, runs, correction), about


def _correction(
    runs: ClimateRuns, years: np.ndarray, past: ObservedHeat, store: Store
) -> tuple[BiasCorrection, ClimateRuns]:
    """Return the correction, and the runs of these years as its central value leaves them."""
    dhw, models = runs.dhw[:, :, years - runs.years[0]], runs.ensemble.model_of_series
    observed, whole = past.within(np.isin(past.years, years)).dhw, ~np.isnan(dhw[0]).any(axis=1)
    each = [dhw[:, whole & (models == model)] for model in range(models.max() + 1)]
    # Only a model that no chosen scenario has can lack these years. It is never drawn.
    each = [modelled if modelled.size else observed[:, None] for modelled in each]
    correction = BiasCorrection.fit(observed, each)

    text = (
        f"each climate model is matched to the recorded mean DHW of {spans(years)}, and each draw "
        "carries the error of that match. To use the runs as they are, set "
        "projection.bias_correction = false."
    )
    notes = [Note("bias correction", text)]
    rises = np.median(correction.shifts[..., MIDDLE], axis=0)
    if (far := rises > _LARGE_RISE).any():
        text = (
            f"adds up to {rises.max():.1f} to the root of DHW in "
            f"{listed(np.array(runs.ensemble.models)[far])}, whose past is far cooler than the "
            "record. Check that both are for the same place."
        )
        notes.append(Note("bias correction", text, warning=True))
    store.messenger.tell(notes)
    return correction, replace(runs, years=years, dhw=correction.central(dhw, models))


def _modelled(study: Study, future: Future, runs: ClimateRuns, store: Store) -> ModelledHeat:
    design, places = Design.of(runs.ensemble, len(runs.years)), dict[str, int]()
    fit_of_reef = np.array([places.setdefault(fingerprint(own), len(places)) for own in runs.dhw])

    def fit(reef: int) -> xr.Dataset:
        sampler = Sampler(design, runs.dhw[reef], study.seed)
        bend = sampler.best_bend()
        coefficients, sds = sampler.sample(bend)
        curves = coefficients[..., design.columns] @ design.curves[[0, len(runs.years) // 2, -1]].T
        watched = np.concatenate([curves.reshape(*sds.shape[:2], -1), sds], axis=-1)
        worst = r_hat(xr.Dataset({"all": (("chain", "draw", "value"), watched)}))["all"].max()
        drawn = {"coefficients": (("draw", "term"), _thinned(coefficients)), "bend": bend}
        drawn |= {"sd": (("draw", "model"), _thinned(sds)), "r_hat": float(worst)}
        return xr.Dataset(drawn, {"model": runs.ensemble.models})

    def compute() -> xr.Dataset:
        fits, reefs = [], np.unique(fit_of_reef, return_index=True)[1]
        with store.messenger.task("fit the heat model", len(reefs)) as advance:
            for one in in_threads(fit, reefs, study.threads):
                fits.append(one)
                advance(1)
        return xr.concat(fits, "fit").assign(fit_of_reef=("reef", fit_of_reef))

    fitted = store.simulation("heat_model", compute, runs, study.seed)
    if failed := int((~(fitted["r_hat"].values <= MAX_R_HAT)).sum()):
        text = (
            f"FAILED its diagnostics: R-hat is up to {float(fitted['r_hat'].max()):.3f} in "
            f"{count(failed, 'fit')}, and should be at most {MAX_R_HAT}. Compare the results with "
            'those of projection.heat = "runs".'
        )
        store.messenger.tell([Note("heat model", text, warning=True)])
    span = (future.scenarios, future.years, study.seed)
    coefficients, sds, bends = (fitted[name].values for name in ("coefficients", "sd", "bend"))
    first = int(runs.years[0])
    return ModelledHeat(*span, runs.ensemble, design, first, coefficients, sds, bends, fit_of_reef)


def _thinned(by_chain: np.ndarray) -> np.ndarray:
    return by_chain.reshape(-1, by_chain.shape[-1])[::_THINNING].astype("f4")


def _warmed(study: Study, future: Future) -> tuple[FutureHeat, dict[str, Any]]:
    summers = future.summers
    assert summers
    warmed, seasons = future.warmed_seasons(study), list(summers.seasons)
    heat = WarmedHeat.of(future.of_reefs, seasons, warmed, future.scenarios, future.years)
    return heat, {
        "source": "sst",
        "bias_corrected": False,
        "seasons": seasons,
        "baseline": (study.warming or WarmingOptions()).baseline,
        "summer_share": list(future.summer_share),
        "pooled_sites": future.pooled,
        "climate_models": {},
        "same_models": True,
        "overlap": None,
    }
