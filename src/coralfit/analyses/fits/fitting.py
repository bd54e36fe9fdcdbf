"""The fitting stage."""

from functools import partial

import xarray as xr

from coralfit.analyses.fits.forms import build_models, fingerprint_of
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.core.fingerprint import fingerprint
from coralfit.core.fit import Fit
from coralfit.core.store import Store
from coralfit.inference.assemble import fit_model
from coralfit.inference.model import Model


def obtain_fits(plan: Plan, inputs: Inputs, study: Study, stages: Store) -> dict[str, Fit]:
    """Return every fit by label. Saved ones are copied in, so that a result stands alone."""

    def sample(model: Model) -> xr.DataTree:
        return fit_model(
            model, study.sampling, study.seed, stages.messenger, study.threads
        ).datatree

    fits = dict(plan.saved)
    for label, fit in plan.saved.items():
        draws = {name: variable.values for name, variable in fit.posterior.items()}
        key = fit.datatree.attrs.get("stage_key") or fingerprint(draws, fit.details)
        stages.get(f"fits/{label}", "fit", key, fit.datatree.copy)
        stages.messenger.tell(fit.notes_as(label))
    rebuilt: dict[str, Model] = {}
    for label, model in plan.models.items():
        if label in plan.awaiting and not rebuilt:
            table, experiment = inputs.tables[model.name], fits[plan.awaiting[label]]
            models = build_models(model.name, study, table, experiments=[experiment])
            rebuilt = dict(zip(plan.awaiting, models, strict=True))
        model = rebuilt.get(label, model)
        key = fingerprint_of(model, study)
        fits[label] = Fit(stages.get(f"fits/{label}", "fit", key, partial(sample, model)))
        stages.messenger.tell(fits[label].notes_as(label))
    return fits
