"""Calibrating a study to its surveys of cover, and what the user is told of that."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration import skill
from coralfit.analyses.calibration.calibrator import POOL, Calibrator
from coralfit.analyses.calibration.filtered_state import from_last_surveys
from coralfit.analyses.calibration.monitoring import Monitoring, monitoring_of
from coralfit.analyses.calibration.plan import SOURCE, CalibrationPlan, plan_calibration
from coralfit.analyses.calibration.priors import MANY_SURVEYS
from coralfit.analyses.calibration.tables import (
    growth_rates,
    outlook_tables,
    parameter_rows,
    reef_table,
)
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.hindcast.stage import Hindcast
from coralfit.analyses.hindcast.tables import hindcast_table
from coralfit.analyses.parameters.community import Community
from coralfit.analyses.parameters.stage import Parameters
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.tables import at_taxon, for_each_taxon, with_reefs, with_taxon_column
from coralfit.core.limits import Work
from coralfit.core.notes import Note, count, listed
from coralfit.core.taxa import of_taxon, unqualified
from coralfit.inference.ensembles.posterior import OF_DRAWS, beside_priors, draws_of
from coralfit.population.experiment import Experiment
from coralfit.vital_rates.variation import YEAR_SDS

_SECONDS_A_SEASON = 1e-6


class Calibration(Stage):
    needs = (Heat, Parameters, Hindcast)
    tables = (
        *("calibration", "hindcast", "reefs", "parameters", "demography"),
        *("predictions", "skill", "skill_differences", "skill_by_horizon", "calibration_forms"),
        *("outlook", "outlook_weights"),
    )

    planned: CalibrationPlan | None = None
    hindcast: xr.Dataset
    outlook: xr.Dataset

    def plan(self) -> None:
        self.community, self.heat = Community(self.shared), self.earlier(Heat)
        if self.community.simulating or not self.study.simulates:
            given = (self.study, self.inputs, self.heat, self.community, self.notes)
            self.planned = plan_calibration(*given)

    def calibrated(self) -> Collection[str]:
        return self.planned.priors.free_names if self.planned else ()

    def work(self) -> Iterator[Work]:
        if plan := self.planned:
            options = self.study.calibration
            fits = 1 + options.validate_skill * len({split.name for split in plan.splits})
            yield options.work(
                SOURCE, fits, _SECONDS_A_SEASON * plan.data.dhw.size * len(self.community.members)
            )

    def assumptions(self) -> list[Note]:
        if not self.planned:
            return []
        notes, stormy = [], self.community.stormy
        if self.study.joins_physiology:
            notes.append(Note(SOURCE, "fits its shocks to what the daily model leaves unexplained"))
        if stormy:
            text = (
                "fits its shocks to the losses that storms leave unexplained. In a season with no "
                "storm on record, storms take their mean toll, and the shocks carry their scatter."
            )
            notes.append(Note(SOURCE, text))
        if self._unsurveyed and self.study.connectivity:
            text = (
                "assumes that a reef with no survey spawns as the surveyed reef that it feeds does"
            )
            notes.append(Note(SOURCE, text))
        if self._unsurveyed:
            text = (
                f"has no surveys of {listed(self._unsurveyed, 5)}. Any projection of those starts "
                "from what the surveyed reefs share."
            )
            if len(self.planned.data.reefs) == 1:
                text += " One reef cannot show how reefs differ, so their ceilings are assumed."
            notes.append(Note(SOURCE, text, warning=True))
        return notes

    @property
    def _unsurveyed(self) -> list[str]:
        return np.setdiff1d(self.heat.observed.reefs, self.heat.surveyed.reefs).tolist()

    def _beside_shocks(self, experiment: Experiment) -> Experiment:
        assert self.heat.surveys is not None
        seen, last = self.heat.surveys.year, int(self.heat.observed.years[-1])
        surveyed = range(seen.min() + 1, max(seen.max(), seen.min() + 1) + 1)
        influences = [one.beside_shocks(surveyed, last) for one in experiment.influences]
        dispersal = experiment.dispersal and replace(experiment.dispersal, drawn_after=last)
        return replace(experiment, influences=influences, dispersal=dispersal)

    @cached_property
    def monitoring(self) -> Monitoring:
        """At every reef of the study, surveyed or not."""
        heat, inputs = self.heat, self.inputs
        known = (heat.surveys, heat.observed, inputs.places, inputs.tables)
        return monitoring_of(*known, [], heat.taxon_surveys)

    @cached_property
    def calibrator(self) -> Calibrator:
        assert self.planned
        study, record, plan = self.study, self.heat.surveyed, self.planned
        pool = self.community.experiment(record, record.as_scenario(), max(POOL, study.draws))
        return Calibrator(study, self.store, plan.priors, plan.data, self._beside_shocks(pool))

    def projecting(self, experiment: Experiment) -> Experiment:
        """Return an experiment on every reef with the calibrated draws, from the last surveys."""
        draws = draws_of(self.calibrator.calibration)
        return from_last_surveys(self._beside_shocks(experiment), draws, self.monitoring)

    def run(self) -> Outputs:
        if not (plan := self.planned):
            return Outputs(record={"calibration": None})
        study, data, community, calibrator = self.study, plan.data, self.community, self.calibrator
        calibration, freed = calibrator.calibration, calibrator.freed(calibrator.model)
        hindcast, interval = calibrator.hindcast(), study.interval
        table = beside_priors(calibration, freed.free, freed.words, interval, "surveys")
        table = with_taxon_column(table, "parameter") if study.taxa else table
        made = {
            "calibration": table,
            "parameters": parameter_rows(table, community.table),
            "hindcast": hindcast_table(
                with_reefs(hindcast, data.reefs), self.heat.series, interval
            ),
            "reefs": reef_table(hindcast, data, self.inputs.tables.get("reefs"), interval),
            "demography": growth_rates(calibration, community),
        }
        self.store.messenger.tell(_notes(calibrator, community.sources))
        outlook = calibrator.outlook(self.monitoring, self.inputs.areas)
        self.hindcast, self.outlook = with_reefs(hindcast, data.reefs), outlook
        made |= outlook_tables(outlook)
        failed = [] if calibration.attrs["converged"] else ["to every survey"]
        failed += filter(None, [outlook.attrs["not_converged"]])
        made |= self._tests(plan, failed)
        if failed := list(dict.fromkeys(failed)):
            text = (
                f"did NOT converge {listed(failed)}, so do not rely on what follows from it. Raise "
                "calibration.max_steps or calibration.walkers, or free fewer parameters."
            )
            self.notes.append(Note(SOURCE, text, warning=True))
        calibrator.remove_checkpoints()
        surveys = int(data.surveyed.sum())
        about = {"reefs": len(data.reefs), "surveys": surveys, "covariates": data.covariates}
        about |= {
            "cutoff": plan.cutoff,
            "origins": plan.origins,
            "steps": [int(calibration.attrs["steps"])],
        }
        about["own_draws"] = {
            k: float(calibration.attrs[k]) for k in OF_DRAWS if k in calibration.attrs
        }
        about |= {"held": freed.held, "not_converged": failed, "unsurveyed": len(self._unsurveyed)}
        about["outlook_spread"] = float(at_taxon(outlook).spread)
        about["baseline_priors"] = calibrator.freed(calibrator.gompertz).words
        about["drawn"] = plan.priors.drawn_words(freed)
        origin = f"{surveys:,} surveys of cover"
        source = {"source": "calibrated", "origin": origin}
        sources = {
            n: source | {"detail": f"{origin}; its prior is {w}"} for n, w in freed.words.items()
        }
        each = {
            taxon: {
                "parameters": {
                    n: s for n, s in of_taxon(sources, taxon).items() if n in one.sources
                }
            }
            for taxon, one in community.members.items()
        }
        about |= {"surveyed_taxa": data.surveyed_taxa} if study.taxa else {}
        return Outputs(made, {"calibration": about, **({"taxa": each} if study.taxa else each[""])})

    def _tests(self, plan: CalibrationPlan, failed: list[str]) -> dict[str, pd.DataFrame]:
        """Return the tables of skill and of forms. Calibrations that fail are added to `failed`."""
        study, rival, made = self.study, self.earlier(Hindcast), {}
        if study.calibration.validate_skill and plan.splits:
            tested = self.calibrator.validation(
                plan.splits,
                lambda: rival.as_surveyed(rival.baseline_draws).survey_cover,
                rival.depends_on,
            )
            failed += filter(None, tested.attrs["not_converged"].split("; "))
            predictions, first = tested.to_dataframe(), ["test", "model"]
            predictions["origin"] = predictions.origin.astype("Int64")
            made["predictions"] = predictions[[*first, *predictions.columns.drop(first)]]
            differences = partial(skill.differences, seed=study.seed, interval=study.interval)
            scores: dict[str, Any] = {"skill_differences": differences, "skill": skill.skill}
            scores |= {"skill_by_horizon": skill.by_horizon} if plan.origins else {}
            made |= {name: for_each_taxon(predictions, score) for name, score in scores.items()}
        if study.calibration.compare:
            compared = self.calibrator.forms(plan.splits[0])
            failed += filter(None, compared.attrs["not_converged"].split("; "))
            made["calibration_forms"] = skill.forms(
                compared.to_dataframe(), study.seed, study.interval
            )
        return made


def _notes(calibrator: Calibrator, sources: Iterable[str]) -> list[Note]:
    text = (
        "the model now stands for all the coral that the surveys count. If that is all hard coral, "
        "its parameters are the assemblage's, and not one taxon's."
    )
    priors = calibrator.priors
    if priors.taxa:
        text = (
            "the surveys show only the total, so the mix of taxa is not calibrated. It comes from "
            "the priors, and the projection carries that doubt."
        )
    notes, surveys = [Note(SOURCE, text, warning=True)] * (not priors.by_taxon), priors.surveys
    freed = calibrator.freed(calibrator.model)
    if surveys < MANY_SURVEYS and calibrator.study.calibration.parameters is None:
        held = ", ".join(name for name in freed.held if "ceiling" not in name)
        text = (
            f"with {count(surveys, 'survey')}, it frees only {', '.join(freed.free)}, and assumes "
            f"{held}"
        )
        notes.append(Note(SOURCE, text, warning=True))
    if yearly := [name for name in sources if unqualified(name) in YEAR_SDS]:
        text = f"its own yearly noise takes the place of {', '.join(yearly)}"
        notes.append(Note(SOURCE, text))
    return notes
