"""The fitting stage."""

from functools import partial

import xarray as xr

from coralfit.fit.assemble import fit_model
from coralfit.fit.model import Model
from coralfit.posterior.fit import Fit
from coralfit.study.keys import Study
from coralfit.study.stages import Stages, fingerprint
from coralfit.support.files import code_digest


def obtain_fits(
    models: dict[str, Model], saved: dict[str, Fit], study: Study, stages: Stages
) -> dict[str, Fit]:
    """Return every fit by label. Saved ones are copied in, so that a result stands alone."""

    def sample(model: Model) -> xr.DataTree:
        return fit_model(
            model, study.sampling, study.seed, stages.messenger, study.threads
        ).datatree

    fits = {}
    for label, fit in saved.items():
        draws = {name: variable.values for name, variable in fit.posterior.items()}
        key = fit.datatree.attrs.get("stage_key") or fingerprint(draws, fit.details)
        fits[label] = Fit(stages.get(f"fits/{label}", "fit", key, fit.datatree.copy))
        stages.messenger.tell(fit.notes_as(label))
    for label, model in models.items():
        key = fingerprint_of(model, study)
        fits[label] = Fit(stages.get(f"fits/{label}", "fit", key, partial(sample, model)))
        stages.messenger.tell(fits[label].notes_as(label))
    return fits


def fingerprint_of(model: Model, study: Study) -> str:
    form = (model.settings, model.formula, model.priors, model.compare_by, model.notes)
    sampling = (study.sampling, sorted(study.sampling.model_fields_set), study.seed)
    code = code_digest("fit", "posterior", "rates")
    return fingerprint(model.rows, model.data, form, sampling, code)
