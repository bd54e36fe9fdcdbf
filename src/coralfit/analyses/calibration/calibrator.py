"""What stands on the surveys: the calibration, its hindcast and the tests of its skill."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration import validation
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.predict import step_by_step
from coralfit.analyses.calibration.priors import CalibrationPriors, Freed, on_scale
from coralfit.analyses.calibration.state_space import StateSpace, VitalDraws
from coralfit.analyses.calibration.validation import Split
from coralfit.analyses.keys import Study
from coralfit.analyses.tables import as_stored
from coralfit.core.fingerprint import fingerprint
from coralfit.core.source import code_digest
from coralfit.core.store import CHECKPOINTS, Store
from coralfit.drivers.daily.influence import DAILY_RANK
from coralfit.drivers.heat import tolerance_root
from coralfit.inference.ensembles.posterior import calibrate, draws_of
from coralfit.inference.ensembles.sampler import Job, remove_checkpoints
from coralfit.inference.ensembles.space import Space
from coralfit.population import profiles
from coralfit.population.biology import Options
from coralfit.population.experiment import UNITS, Experiment, Runs
from coralfit.population.kernel import build_kernel
from coralfit.vital_rates.tolerance import LOG_SCALE
from coralfit.vital_rates.variation import YEAR_SDS

POOL = 2000
"""The draws that give the priors of fitted parameters."""
AS_STUDIED = "as in the study"
_NO_FIT = (
    "calibration: no values of its parameters can give these surveys. Check the unit of cover, and "
    "widen calibration.priors."
)
_CANDIDATES, _LIFETIME = 60, 50
_OF_MANY_REEFS = ("survey_cover", "adult_cover", "reef_cover", "mean_genotype", "tolerance_dhw")


@dataclass(frozen=True)
class Form:
    tolerance_root: float
    options: Options


class Calibrator:
    def __init__(
        self,
        study: Study,
        store: Store,
        priors: CalibrationPriors,
        data: Monitoring,
        record: Experiment,
    ) -> None:
        """`record` runs POOL draws of the parameters through the surveyed reefs' record of heat."""
        self.study, self.store, self.priors, self.data = study, store, priors, data
        # The calibrated noise holds all that differs by year, so year effects would count twice.
        self.pool = {name: values for name, values in record.draws.items() if name not in YEAR_SDS}
        self.record = replace(record, draws=self.pool)
        self.form = Form(tolerance_root(self.pool), Options.of(record.model))
        self.every = np.ones(data.cover.shape, bool)

    def freed(self, form: Form | None = None) -> Freed:
        return self.priors.free(self.pool, (form or self.form).tolerance_root)

    @cached_property
    def _representatives(self) -> list[int]:
        """Return the draws at even quantiles of the cover that a recruit gives in its life."""
        chosen = {*(freed := self.freed()).free, *freed.held}
        if not any(len(np.unique(v)) > 1 for name, v in self.pool.items() if name not in chosen):
            return [0]
        lifetime, structure = [], self.record.sizes.structure
        for draw in range(_CANDIDATES):
            rates = {name: float(values[draw]) for name, values in self.pool.items()}
            life = profiles.by_age(build_kernel(rates, structure), _LIFETIME)
            lifetime.append(
                life.table[0, life.tracks[profiles.RECRUITS, 0] :, profiles.COVER].sum()
            )
        count = self.study.calibration.vital_draws
        ranks = ((np.arange(count) + 0.5) / count * _CANDIDATES).astype(int)
        # Where the vital rates are fixed, the daily model's draws are spread evenly instead.
        ties = self.pool.get(DAILY_RANK, np.zeros(_CANDIDATES))[:_CANDIDATES]
        return list(np.lexsort(np.array([ties, lifetime]))[ranks])

    @cached_property
    def _runs(self) -> Runs:
        return self.record.prepare({}, self.record.paired(np.array(self._representatives)))

    def _model(self, learn: np.ndarray, form: Form | None) -> StateSpace:
        biology, drivers = self._runs.biology, self._runs.drivers
        shared = (biology.profiles, biology.profile_of, drivers)
        population = VitalDraws(*shared, form.options, form.tolerance_root) if form else None
        return StateSpace(self.data, population, self.study.model.burn_in, learn, self.every)

    @property
    def model(self) -> StateSpace:
        return self._model(self.every, self.form)

    def _spaces(self, form: Form | None) -> list[Space]:
        if form is None:
            freed = self.priors.for_gompertz()
            return [Space.given(freed.free, freed.held, [], 0)]
        freed, sources = self.freed(form), self.priors.sources
        fits = [
            {
                name: values
                for name, values in self.pool.items()
                if name in sources and sources[name].fit == label and not np.isnan(values).any()
                if name in freed.from_fits or name not in {*freed.free, *freed.held}
            }
            for label in dict.fromkeys(sources[name].fit for name in sorted(freed.from_fits))
        ]
        spaces = []
        for place, draw in enumerate(self._representatives):
            held = {
                n: float(on_scale(n, v[draw], self.form.tolerance_root, form.tolerance_root))
                for n, v in self.pool.items()
            }
            held |= freed.held | {"tolerance_root": form.tolerance_root, "vital_draw": place}
            spaces.append(Space.given(freed.free, held, fits, draw))
        return spaces

    def _calibrate(self, learn: np.ndarray, form: Form | None, what: str) -> xr.Dataset:
        study, folder = self.study, self.store.folder
        name = fingerprint(self._key, self.data.only(learn), learn, form, what)[:24]
        checkpoint = folder and folder / CHECKPOINTS / name
        with self.store.messenger.task(f"calibrate {what}", 1) as advance:
            job = Job(study.calibration, study.seed, what, study.threads, checkpoint, advance)
            # The model is shown nothing outside `learn`, so nothing else can change the result.
            model = replace(self._model(learn, form), data=self.data.only(learn), seen=learn)
            return calibrate(model.log_likelihood, self._spaces(form), study.draws, job, _NO_FIT)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        study = self.study
        options = study.calibration.model_dump(exclude={"validate_skill", "cutoff", "compare"})
        priors = self.freed()
        drivers = self.record.influences and self._runs.drivers
        shared = (self.pool, self.record.sizes.structure, drivers, study.model, study.seed)
        return (shared, study.draws, options, priors.free, priors.held, code_digest())

    def _stage(self, name: str, compute: Callable[[], xr.Dataset], *depends_on: Any) -> xr.Dataset:
        return self.store.simulation(name, compute, self._key, self.data, *depends_on)

    @cached_property
    def calibration(self) -> xr.Dataset:
        compute = partial(self._calibrate, self.every, self.form, "to every survey")
        return self._stage("calibration", compute)

    def hindcast(self) -> xr.Dataset:
        def compute() -> xr.Dataset:
            seasons = step_by_step(self.model, p, self.study.seed)
            ceilings, _ = seasons.pop("ceiling")[..., -1], seasons.pop("log_density")
            if len(data.reefs) > 1:
                seasons = {name: seasons[name] for name in _OF_MANY_REEFS}
            seasons["dhw"] = np.broadcast_to(data.dhw.astype("f4"), seasons["survey_cover"].shape)
            axes = {"draw": np.arange(len(ceilings)), "reef": data.reefs, "year": data.years}
            variables = {n: (list(axes), v, {"units": UNITS[n]}) for n, v in seasons.items()}
            run = xr.Dataset(variables, axes | {"cover_ceiling": (("draw", "reef"), ceilings)})
            return as_stored(run)

        p, data = draws_of(self.calibration), self.data
        return self._stage("hindcast", compute)

    def validation(
        self, splits: list[Split], free_run: Callable[[], np.ndarray], uncalibrated: Experiment
    ) -> xr.Dataset:
        def compute() -> xr.Dataset:
            parts, failed = [], list[str]()
            for split in splits:
                for name, form in (("coralfit", self.form), ("gompertz", None)):
                    parts += self._tested(split, name, form, failed)
                parts += validation.of_baselines(self.data, once, split, self.study.interval)
            return _as_dataset(parts, failed)

        once = cache(free_run)
        return self._stage("validation", compute, splits, self.study.interval, uncalibrated)

    def forms(self, split: Split) -> xr.Dataset:
        def compute() -> xr.Dataset:
            parts, failed = [], list[str]()
            for name, form in self._forms():
                parts += self._tested(split, name, form, failed)
            return _as_dataset(parts, failed)

        early = self.data.surveyed & ~self.data.first_surveys & split.learn
        on_early = replace(split.tests[0], name="one-step-early", wanted=early)
        split = replace(split, tests=(on_early, split.tests[1]))
        return self._stage("forms", compute, split, self.study.interval)

    def _forms(self) -> Iterator[tuple[str, Form]]:
        """Yield the study's form, and each that differs from it in one way."""
        form, options, model = self.form, self.form.options, self.study.model
        yield AS_STUDIED, form
        for root in (1.0, 2.0, 3.0, 4.0, 5.0, LOG_SCALE):
            if root != form.tolerance_root:
                words = f"tolerance_root = {root:g}" if root else "tolerance_root = log"
                yield words, replace(form, tolerance_root=root)
        limit = None if options.heat_limit else (model.no_eggs_dhw, model.egg_loss_power)
        words = f"heat_limits_fecundity = {'true' if limit else 'false'}"
        yield words, replace(form, options=replace(options, heat_limit=limit))
        words = f"genetic_variance = {'constant' if options.eroding else 'eroding'}"
        yield words, replace(form, options=replace(options, eroding=not options.eroding))

    def _tested(
        self, split: Split, name: str, form: Form | None, failed: list[str]
    ) -> list[pd.DataFrame]:
        # The study's own form has one name in every stage, so that they share its chains.
        what = f"{'coralfit' if name == AS_STUDIED else name} to {split.name}"
        calibration = self._calibrate(split.learn, form, what)
        failed += [] if calibration.attrs["converged"] else [what]
        model, interval = self._model(split.learn, form), self.study.interval
        tested = validation.of_model(model, draws_of(calibration), split, self.record, interval)
        return [rows.assign(model=name) for rows in tested]

    def remove_checkpoints(self) -> None:
        if self.store.folder:
            remove_checkpoints(self.store.folder / CHECKPOINTS, "[0-9a-f]" * 24)


def _as_dataset(parts: list[pd.DataFrame], failed: list[str]) -> xr.Dataset:
    table = pd.concat(parts, ignore_index=True)
    columns = {name: ("survey", np.array(values.tolist())) for name, values in table.items()}
    return xr.Dataset(columns, attrs={"not_converged": "; ".join(failed)})
