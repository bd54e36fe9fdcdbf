"""Planning where each parameter comes from, and fitting the models."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import cached_property, partial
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
from coralfit.core.notes import Note
from coralfit.core.taxa import ALL, owner, qualified
from coralfit.inference.assemble import fit_model
from coralfit.inference.model import Model
from coralfit.vital_rates.catalogue import TABLE_OF
from coralfit.vital_rates.growth_forms import outside_indo_pacific
from coralfit.vital_rates.parameters import GROWTH_FORMS, of_other_forms


class Fits(Stage):
    tables = ("comparison", "checks", "sensitivity", "census")
    in_simulate = by_taxon = True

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

    @cached_property
    def _keys(self) -> dict[str, str]:
        """What each fit is made from, by its label."""
        keys = {label: _key_of_saved(fit) for label, fit in self.planned.saved.items()}
        return keys | {
            n: fingerprint_of(model, self.study) for n, model in self.planned.models.items()
        }

    def _sharing(self, label: str) -> list["Fits"]:
        return [one for one in self.shared.each(Fits) if one._keys.get(label) == self._keys[label]]

    @cached_property
    def stems(self) -> dict[str, str]:
        """The name of each fit's file. One that several taxa share is no taxon's own."""
        stems = {}
        for label in self._keys:
            having = (one for one in self.shared.each(Fits) if label in one._keys)
            shared = next((one for one in having if one._sharing(label)[1:]), None)
            first = self._sharing(label)[0]
            stems[label] = label if first is shared else qualified(first.taxon, label)
        return stems

    def to_tell(self, labels: Iterable[str]) -> list[str]:
        """Return those of the labels whose fits no earlier taxon has."""
        return [label for label in labels if self._sharing(label)[0] is self]

    def labelled(self, table: pd.DataFrame, label: str) -> pd.DataFrame:
        """Return rows about one fit, with the taxon that it belongs to in a community."""
        return table.assign(taxon=owner(self.stems[label]) or ALL) if self.taxon else table

    def assumptions(self) -> list[Note]:
        sites = self.inputs.places or [self.study.site]
        far = any(
            site.longitude is not None and outside_indo_pacific(site.longitude) for site in sites
        )
        text = (
            "were measured on the Great Barrier Reef, and this study lies outside the "
            "Indo-Pacific. The species here are others, so treat the forms as stand-ins."
        )
        forms = far and any(source.form for source in self.planned.sources.values())
        return [*[Note("growth forms", text, warning=True)] * forms, *self._of_unused_fits()]

    def _of_unused_fits(self) -> Iterator[Note]:
        first, *_ = every = self.shared.each(Fits)
        used = [fit for one in every for fit in one.planned.saved.values()]
        for fit in self.planned.passed_over if self is first else ():
            if not any(fit.posterior.equals(other.posterior) for other in used):
                text = (
                    "is used by no taxon, since each has published values of its own and the fit "
                    "names none of them as a species. Name its file as `fits` under [taxa.NAME]."
                )
                yield Note(f"the saved {fit.model} fit", text, warning=True)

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
        new, parts = self.to_tell(fits), dict[str, list[pd.DataFrame]]()
        for label in new:
            own = {"checks": fits[label].checks, "sensitivity": fits[label].sensitivity}
            own = {
                n: pd.concat({label: t}, names=["model", None]).reset_index("model")
                for n, t in own.items()
                if len(t) or n == "checks"
            }
            if label in self.choices and (compared := self.choices[label].comparison) is not None:
                own["comparison"] = compared
            for name, table in own.items():
                parts.setdefault(name, []).append(self.labelled(table, label))
        made = {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
        tested = [label for label in ("survival", "growth") if label in new]
        if (year := plan.census_year) is not None and tested and self.store.folder:  # for a result
            label = max(tested, key=lambda one: owner(self.stems[one]))
            store, colonies = (
                self.store.of_taxon(owner(self.stems[label])),
                self.inputs.tables["colonies"],
            )
            made["census"] = self.labelled(
                census_table(study, plan.models, colonies, year, store), label
            )
        for label, posterior in plan.outside.items():  # so that the result stands alone
            self.store.simulation(label, posterior.stored, posterior.digest, posterior.name)
        outside = {"outside_posteriors": list(plan.outside)} if plan.outside else {}
        diagnostics = {"fits": {self.stems[label]: _diagnostics(fits[label]) for label in new}}
        if self.taxon:
            return Outputs(made, {"fit_files": self.stems, **outside}, of_study=diagnostics)
        failed = [label for label, fit in fits.items() if not fit.diagnostics.passed]
        return Outputs(made, {"failed_fits": failed, **diagnostics, **outside})

    def _fits(self) -> dict[str, Fit]:
        """Return every fit by label. Saved ones are copied in, so that a result stands alone."""
        plan, study, store = self.planned, self.study, self.store

        def sample(model: Model) -> xr.DataTree:
            fit = fit_model(model, study.sampling, study.seed, store.messenger, study.threads)
            return fit.lean

        fits = dict(plan.saved)
        made, told = self.shared.fits, store.messenger.of_taxon("")
        for label in self.to_tell(plan.saved):
            fit = made[self.stems[label]] = plan.saved[label]
            store.get(f"fits/{self.stems[label]}", "fit", self._keys[label], fit.lean.copy)
            told.tell(fit.notes_as(self.stems[label]))
        rebuilt: dict[str, Model] = {}
        for label, model in plan.models.items():
            if label in plan.awaiting and not rebuilt:
                table, experiment = self.inputs.tables[model.name], fits[plan.awaiting[label]]
                models = build_models(model.name, study, table, experiments=[experiment])
                rebuilt = dict(zip(plan.awaiting, models, strict=True))
            model, stem = rebuilt.get(label, model), self.stems[label]
            if stem not in made:
                key = fingerprint_of(model, study)
                made[stem] = Fit(store.get(f"fits/{stem}", "fit", key, partial(sample, model)))
                told.tell(made[stem].notes_as(stem))
            fits[label] = made[stem]
        return fits


def _key_of_saved(fit: Fit) -> str:
    draws = {name: variable.values for name, variable in fit.posterior.items()}
    return str(fit.stored.attrs.get("stage_key") or fingerprint(draws, fit.details))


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
