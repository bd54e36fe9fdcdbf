"""The stages that stand on the surveys: calibration, hindcast, projection and validation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration import validation
from coralfit.analyses.calibration.calibrated_projection import project
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.predict import step_by_step
from coralfit.analyses.calibration.priors import Freed, Situation, on_scale
from coralfit.analyses.calibration.state_space import Engine, StateSpace
from coralfit.analyses.calibration.validation import Split
from coralfit.analyses.projection.simulating import Simulator
from coralfit.core.source import code_digest
from coralfit.core.store import fingerprint
from coralfit.drivers.future import FutureHeat
from coralfit.inference.ensembles.posterior import calibrate, draws_of
from coralfit.inference.ensembles.sampler import Job, remove_checkpoints
from coralfit.inference.ensembles.space import Space
from coralfit.population import profiles
from coralfit.population.kernel import build_kernel
from coralfit.population.population import UNITS, Options
from coralfit.vital_rates.tolerance import LOG_SCALE
from coralfit.vital_rates.variation import YEAR_SDS

POOL = 2000
"""The draws that give the priors of fitted parameters."""
CHECKPOINTS = "checkpoints"
AS_STUDIED = "as in the study"
_CANDIDATES, _LIFETIME = 60, 50
_OF_MANY_REEFS = ("survey_cover", "adult_cover", "reef_cover", "mean_genotype", "tolerance_dhw")


@dataclass(frozen=True)
class Form:
    root: float
    options: Options


class Calibrator:
    def __init__(
        self,
        simulator: Simulator,
        situation: Situation,
        data: Monitoring,
        pool: Mapping[str, np.ndarray],
    ) -> None:
        self.simulator, self.situation, self.data = simulator, situation, data
        self.study, self.stages = simulator.study, simulator.stages
        # The calibrated noise holds all that differs by year, so year effects would count twice.
        self.pool = {name: values for name, values in pool.items() if name not in YEAR_SDS}
        self.form = Form(float(pool["tolerance_root"][0]), simulator.options)
        self.every = np.ones(data.cover.shape, bool)

    def freed(self, form: Form | None = None) -> Freed:
        return self.situation.free(self.pool, (form or self.form).root)

    @cached_property
    def _representatives(self) -> list[int]:
        """Return the draws at even quantiles of the cover that a recruit gives in its life."""
        chosen = {*(freed := self.freed()).free, *freed.held}
        if not any(len(np.unique(v)) > 1 for name, v in self.pool.items() if name not in chosen):
            return [0]
        lifetime = []
        for draw in range(_CANDIDATES):
            own = self._profiles(draw, _LIFETIME)
            lifetime.append(own.table[0, own.tracks[profiles.RECRUITS, 0] :, profiles.COVER].sum())
        count = self.study.calibration.vital_draws
        ranks = ((np.arange(count) + 0.5) / count * _CANDIDATES).astype(int)
        return list(np.argsort(lifetime, kind="stable")[ranks])

    def _profiles(self, draw: int, years: int) -> profiles.Profiles:
        rates = {name: float(values[draw]) for name, values in self.pool.items()}
        return profiles.by_age(build_kernel(rates, self.simulator.structure), years)

    @cached_property
    def _all_profiles(self) -> profiles.Profiles:
        years = self.simulator.years
        return profiles.Profiles.stack([self._profiles(at, years) for at in self._representatives])

    def _model(self, learn: np.ndarray, form: Form | None) -> StateSpace:
        engine = Engine(self._all_profiles, form.options, form.root) if form else None
        return StateSpace(self.data, engine, self.study.model.burn_in, learn, self.every)

    @property
    def model(self) -> StateSpace:
        return self._model(self.every, self.form)

    def _spaces(self, form: Form | None) -> list[Space]:
        if form is None:
            freed = self.situation.for_gompertz()
            return [Space.given(freed.free, freed.held, [], 0)]
        freed, sources = self.freed(form), self.situation.sources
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
                n: float(on_scale(n, v[draw], self.form.root, form.root))
                for n, v in self.pool.items()
            }
            held |= freed.held | {"tolerance_root": form.root, "vital_draw": place}
            spaces.append(Space.given(freed.free, held, fits, draw))
        return spaces

    def _calibrate(self, learn: np.ndarray, form: Form | None, what: str) -> xr.Dataset:
        study, folder = self.study, self.stages.folder
        name = fingerprint(self._key, self.data.only(learn), learn, form, what)[:24]
        checkpoint = folder and folder / CHECKPOINTS / name
        with self.stages.messenger.task(f"calibrate {what}", 1) as advance:
            job = Job(study.calibration, study.seed, what, study.threads, checkpoint, advance)
            return calibrate(self._model(learn, form), self._spaces(form), study.draws, job)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        study, structure = self.study, self.simulator.structure
        options = study.calibration.model_dump(exclude={"validate_skill", "cutoff", "compare"})
        priors = self.freed()
        tables = (priors.free, priors.held, code_digest())
        return (self.pool, structure, study.model, study.seed, study.draws, options, tables)

    def _stage(self, name: str, compute: Callable[[], xr.Dataset], *depends_on: Any) -> xr.Dataset:
        return self.simulator.stage(name, compute, self._key, self.data, *depends_on)

    @cached_property
    def calibration(self) -> xr.Dataset:
        return self._stage(
            "calibration", lambda: self._calibrate(self.every, self.form, "to every survey")
        )

    def hindcast(self) -> xr.Dataset:
        def compute() -> xr.Dataset:
            found = step_by_step(self.model, p, self.study.seed)
            ceilings, _ = found.pop("ceiling")[..., -1], found.pop("log_density")
            if len(self.data.reefs) > 1:
                found = {name: found[name] for name in _OF_MANY_REEFS}
            found["dhw"] = np.broadcast_to(self.data.dhw.astype("f4"), found["survey_cover"].shape)
            run = xr.Dataset(
                {n: (("draw", "reef", "year"), v, {"units": UNITS[n]}) for n, v in found.items()},
                {
                    "draw": np.arange(len(ceilings)),
                    "reef": self.data.reefs,
                    "year": self.data.years,
                },
            ).assign_coords(cover_ceiling=(("draw", "reef"), ceilings))
            return run if len(self.data.reefs) > 1 else run.isel(reef=0, drop=True)

        p = draws_of(self.calibration)
        return self._stage("hindcast", compute)

    def projection(self, heat: FutureHeat) -> xr.Dataset:
        def compute() -> xr.Dataset:
            return project(self.model, p, heat.by_draw(self.study.draws), self.study.seed)

        p = draws_of(self.calibration)
        return self._stage("projection", compute, heat)

    def validation(self, splits: list[Split], free_run: Callable[[], np.ndarray]) -> xr.Dataset:
        def compute() -> xr.Dataset:
            parts, failed = [], list[str]()
            for split in splits:
                for name, form in (("coralfit", self.form), ("gompertz", None)):
                    parts += self._tested(split, name, form, failed)
                parts += validation.of_baselines(self.data, once, split, self.study.interval)
            return _as_dataset(parts, failed)

        once = cache(free_run)
        return self._stage("validation", compute, splits, self.study.interval, self.simulator.draws)

    def forms(self, split: Split) -> xr.Dataset:
        def compute() -> xr.Dataset:
            failed = list[str]()
            parts = [
                rows
                for name, form in self._forms()
                for rows in self._tested(split, name, form, failed)
            ]
            return _as_dataset(parts, failed)

        later, early = self.data.surveyed & ~self.data.first_surveys, split.learn
        tests = (
            replace(split.tests[0], name="one-step-early", wanted=later & early),
            split.tests[1],
        )
        split = replace(split, tests=tests)
        return self._stage("forms", compute, split, self.study.interval)

    def _forms(self) -> Iterator[tuple[str, Form]]:
        """Yield the study's form, and each that differs from it in one way."""
        form, options, model = self.form, self.form.options, self.study.model
        yield AS_STUDIED, form
        for root in (1.0, 2.0, 3.0, 4.0, 5.0, LOG_SCALE):
            if root != form.root:
                yield (
                    f"tolerance_root = {root:g}" if root else "tolerance_root = log",
                    replace(form, root=root),
                )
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
        found = self._calibrate(split.learn, form, what)
        failed += [] if found.attrs["converged"] else [what]
        model, study = self._model(split.learn, form), self.study
        tested = validation.of_model(model, draws_of(found), split, study.seed, study.interval)
        return [rows.assign(model=name) for rows in tested]

    def remove_checkpoints(self) -> None:
        if self.stages.folder:
            remove_checkpoints(self.stages.folder / CHECKPOINTS, "[0-9a-f]" * 24)


def _as_dataset(parts: list[pd.DataFrame], failed: list[str]) -> xr.Dataset:
    table = pd.concat(parts, ignore_index=True)
    columns = {name: ("survey", np.array(values.tolist())) for name, values in table.items()}
    return xr.Dataset(columns, attrs={"not_converged": "; ".join(failed)})
