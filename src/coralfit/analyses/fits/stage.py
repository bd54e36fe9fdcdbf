"""Planning where each parameter comes from, and fitting the models."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from coralfit.analyses.fits.census import check_census
from coralfit.analyses.fits.choosing import Choice, choose
from coralfit.analyses.fits.fitting import obtain_fits
from coralfit.analyses.fits.plan import Plan, make_plan
from coralfit.analyses.fits.sources import fallback_sources, stated_sources
from coralfit.analyses.fits.tables import census_table, fit_tables
from coralfit.analyses.parameters.draws import drop_unchosen
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core.errors import Problems
from coralfit.core.fit import Fit
from coralfit.core.limits import Work, sampling_work
from coralfit.vital_rates.catalogue import TABLE_OF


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
        for name, entry in self.study.parameters.items():  # one by one, to find every mistake
            with problems.collecting():
                alone = self.study.model_copy(update={"parameters": {name: entry}})
                stated_sources(replace(run.study, keys=alone), [])
        problems.stop_if_any()
        if self.inputs.keys_are_sound and not self.inputs.unread & {*TABLE_OF.values(), "sizes"}:
            given = (run.given_fits, self.study.simulates, run.messenger, run.colonies_met)
            self.planned = make_plan(run.study, self.inputs, *given)

    def work(self) -> Iterator[Work]:
        sampling = self.study.sampling
        for label, model in self.planned.models.items():
            yield sampling_work(
                label, len(model.rows), sampling.chains, sampling.draws, sampling.tune
            )

    def run(self) -> Outputs:
        plan, study = self.planned, self.study
        fits = self.fits = obtain_fits(plan, self.inputs, study, self.store)
        self.choices = {
            first: choose(labels, fits, study, self.notes) for first, labels in plan.rivals.items()
        }
        drop_unchosen(plan, self.choices)
        made = fit_tables(fits, self.choices)
        if plan.census_year is not None and self.store.folder:  # only a result can show it
            colonies = self.inputs.tables["colonies"]
            census = check_census(study, plan.models, colonies, plan.census_year, self.store)
            made["census"] = census_table(census, study.interval)
        failed = [label for label, fit in fits.items() if not fit.diagnostics.passed]
        diagnostics = {label: _diagnostics(fit) for label, fit in fits.items()}
        return Outputs(made, {"failed_fits": failed, "fits": diagnostics})


def _diagnostics(fit: Fit) -> dict[str, Any]:
    checks = fit.diagnostics
    values = {key: v if math.isfinite(v) else None for key, v in asdict(checks).items()}
    return {"passed": checks.passed, "problems": checks.problems, **values}
