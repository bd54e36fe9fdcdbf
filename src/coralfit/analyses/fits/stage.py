"""Planning where each parameter comes from, and fitting the models."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from coralfit.analyses.fits.census import census_table
from coralfit.analyses.fits.choosing import Choice, choose
from coralfit.analyses.fits.forms import build_models, fingerprint_of
from coralfit.analyses.fits.plan import Plan, make_plan
from coralfit.analyses.fits.sources import fallback_sources, stated_sources
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core.errors import Problems
from coralfit.core.fingerprint import fingerprint
from coralfit.core.fit import Fit
from coralfit.core.limits import Work, sampling_work
from coralfit.inference.assemble import fit_model
from coralfit.inference.model import Model
from coralfit.vital_rates.catalogue import TABLE_OF
from coralfit.vital_rates.parameters import GROWTH_FORMS, of_other_forms


class Fits(Stage):
    tables = ("comparison", "checks", "sensitivity", "census")
    in_simulate = True

    planned: Plan
    fits: dict[str, Fit]
    choices: dict[str, Choice]

    @property
    def simulating(self) -> bool:
        """Whether the study has a population to run through time."""
        return self.planned.simulating

    def plan(self) -> None:
        run, problems = self.shared, Problems()
        with problems.collecting():
            fallback_sources(run.study)
        with problems.collecting():
            stated_sources(run.study, [])
        problems.stop_if_any()
        if self.inputs.keys_are_sound and not self.inputs.unread & {*TABLE_OF.values(), "sizes"}:
            given = (run.given_fits, self.study.simulates, run.messenger, run.colonies_met)
            self.planned = make_plan(run.study, self.inputs, *given)

    def work(self) -> Iterator[Work]:
        keys = self.study.sampling
        for label, model in self.planned.models.items():
            yield sampling_work(label, len(model.rows), keys.chains, keys.draws, keys.tune)

    def run(self) -> Outputs:
        plan, study = self.planned, self.study
        fits = self.fits = self._fits()
        self.choices = {
            first: choose(labels, fits, study, self.notes) for first, labels in plan.rivals.items()
        }
        _drop_unchosen(plan, self.choices)
        compared = [c.comparison for c in self.choices.values() if c.comparison is not None]
        made = {"comparison": pd.concat(compared, ignore_index=True)} if compared else {}
        checks = {label: fit.checks for label, fit in fits.items()}
        scaled = {label: fit.sensitivity for label, fit in fits.items() if len(fit.sensitivity)}
        for name, by_label in (("checks", checks), ("sensitivity", scaled)):
            if by_label:
                made[name] = pd.concat(by_label, names=["model", None]).reset_index("model")
        if (year := plan.census_year) is not None and self.store.folder:  # only a result shows it
            colonies = self.inputs.tables["colonies"]
            made["census"] = census_table(study, plan.models, colonies, year, self.store)
        failed = [label for label, fit in fits.items() if not fit.diagnostics.passed]
        diagnostics = {label: _diagnostics(fit) for label, fit in fits.items()}
        return Outputs(made, {"failed_fits": failed, "fits": diagnostics})

    def _fits(self) -> dict[str, Fit]:
        """Return every fit by label. Saved ones are copied in, so that a result stands alone."""
        plan, study, store = self.planned, self.study, self.store

        def sample(model: Model) -> xr.DataTree:
            fit = fit_model(model, study.sampling, study.seed, store.messenger, study.threads)
            return fit.datatree

        fits = dict(plan.saved)
        for label, fit in plan.saved.items():
            draws = {name: variable.values for name, variable in fit.posterior.items()}
            key = fit.datatree.attrs.get("stage_key") or fingerprint(draws, fit.details)
            store.get(f"fits/{label}", "fit", key, fit.datatree.copy)
            store.messenger.tell(fit.notes_as(label))
        rebuilt: dict[str, Model] = {}
        for label, model in plan.models.items():
            if label in plan.awaiting and not rebuilt:
                table, experiment = self.inputs.tables[model.name], fits[plan.awaiting[label]]
                models = build_models(model.name, study, table, experiments=[experiment])
                rebuilt = dict(zip(plan.awaiting, models, strict=True))
            model = rebuilt.get(label, model)
            key = fingerprint_of(model, study)
            fits[label] = Fit(store.get(f"fits/{label}", "fit", key, partial(sample, model)))
            store.messenger.tell(fits[label].notes_as(label))
        return fits


def _drop_unchosen(plan: Plan, choices: dict[str, Choice]) -> None:
    """Remove from the plan what belongs only to forms that no draw takes."""
    for first, choice in choices.items():
        chosen = [plan.offers[label] for label in choice.shares]
        unused = {n for n, source in plan.sources.items() if source.fit == first}
        unused -= {name for offer in chosen for name in offer.parameters}
        if first == "growth" and choice.comparison is not None:
            unused |= of_other_forms(GROWTH_FORMS, [offer.settings["form"] for offer in chosen])
        plan.sources = {n: source for n, source in plan.sources.items() if n not in unused}


def _diagnostics(fit: Fit) -> dict[str, Any]:
    checks = fit.diagnostics
    values = {key: v if math.isfinite(v) else None for key, v in asdict(checks).items()}
    return {"passed": checks.passed, "problems": checks.problems, **values}
