"""What stands on the surveys: the calibration, its hindcast and outlook, and the tests of skill."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.calibration import validation
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.next_survey import next_survey
from coralfit.analyses.calibration.of_taxa import adjusted
from coralfit.analyses.calibration.outlook import Forecasters, outlook_of
from coralfit.analyses.calibration.predict import Predictor
from coralfit.analyses.calibration.priors import CalibrationPriors, Freed, on_scale
from coralfit.analyses.calibration.state_space import Gompertz, Populations
from coralfit.analyses.calibration.surveys import Surveys
from coralfit.analyses.calibration.validation import Split
from coralfit.analyses.keys import Study
from coralfit.analyses.tables import as_stored, at_taxon
from coralfit.core.fingerprint import fingerprint
from coralfit.core.source import code_digest
from coralfit.core.store import CHECKPOINTS, Store
from coralfit.core.taxa import ALL, owner, unqualified
from coralfit.drivers.heat import tolerance_root
from coralfit.inference.ensembles.memory import remove_checkpoints
from coralfit.inference.ensembles.posterior import Alike, Given, calibrate, draws_of
from coralfit.inference.ensembles.sampler import Job
from coralfit.inference.ensembles.space import Space
from coralfit.population.experiment import UNITS, Experiment
from coralfit.vital_rates.survival import MORTALITY_FACTOR
from coralfit.vital_rates.tolerance import LOG_SCALE
from coralfit.vital_rates.variation import YEAR_SDS

POOL = 2000
"""The fewest draws that give the priors of fitted parameters."""
TESTED_DRAWS, _TIMES = 100, 4
"""The most that a test of skill calibrates. Each of them predicts so many times."""
_TESTED_IF_WIDE = 20
"""Fewer are calibrated where each must climb to its own peak, and each predicts more often."""
AS_STUDIED = "as in the study"
_NO_FIT = (
    "calibration: no values of its parameters can give these surveys. Check the unit of cover, and "
    "widen calibration.priors."
)
_OF_MANY_REEFS = ("survey_cover", "adult_cover", "reef_cover", "mean_genotype", "tolerance_dhw")
_OF_ONE_REEF = (*_OF_MANY_REEFS, "total_cover", "genetic_variance", "recruits")
_ONLY_OF_TESTS = {"validate_skill", "cutoff", "compare", "origins", "horizon"}


@dataclass(frozen=True)
class Form:
    name: str
    """What the tables of skill call it."""
    experiment: Experiment
    """It runs the pool of draws through the surveyed reefs' record of heat."""

    @property
    def is_gompertz(self) -> bool:
        return self.name == "gompertz"


class Calibrator:
    def __init__(
        self,
        study: Study,
        store: Store,
        priors: CalibrationPriors,
        data: Monitoring,
        record: Experiment,
    ) -> None:
        """`record` runs the pool of draws through the surveyed reefs' record of heat."""
        self.study, self.store, self.priors, self.data = study, store, priors, data
        # The calibrated noise holds all that differs by year, so year effects would count twice.
        draws = {n: values for n, values in record.draws.items() if unqualified(n) not in YEAR_SDS}
        self.pool = priors.pool_of(draws, study.seed)
        sizes = replace(record.sizes, longest=0)  # the length of the future is no matter here
        self.record = replace(record, draws=self.pool, sizes=sizes)
        self.model, self.gompertz = Form("coralfit", self.record), Form("gompertz", self.record)
        self.every = np.ones(data.cover.shape, bool)

    def _is_wide(self, form: Form) -> bool:
        """Return whether its draws are of unlike species, or of unlike mixes of taxa."""
        borrows_form = any(source.form for source in self.priors.sources.values())
        return not form.is_gompertz and (bool(self.priors.taxa) or borrows_form)

    def freed(self, form: Form) -> Freed:
        if form.is_gompertz:
            return self.priors.for_gompertz()
        return self.priors.free(self.pool, tolerance_root(form.experiment.draws))

    def _space(self, form: Form) -> Space:
        freed, sources = self.freed(form), self.priors.sources
        if form.is_gompertz:
            return Space.given(freed.free, freed.held)
        fits = [
            {
                name: values
                for name, values in self.pool.items()
                if name in sources and (owner(name), sources[name].fit) == label
                if not np.isnan(values).any()
                if name in freed.from_fits or name not in {*freed.free, *freed.held}
            }
            for label in dict.fromkeys((owner(n), sources[n].fit) for n in sorted(freed.from_fits))
        ]
        return Space.given(freed.free, {**form.experiment.draws, **freed.held}, fits)

    def _given(self, form: Form, learn: np.ndarray) -> Callable[[np.ndarray], Given]:
        # The model is shown nothing outside `learn`, so nothing else can change the result.
        data = self.data.only(learn)
        surveys = Surveys.of(data, learn, learn, self.study.model.burn_in)
        if form.is_gompertz:
            return Alike(Gompertz.of(surveys, data.record).log_likelihood)
        experiment, freed = replace(form.experiment, record=data.record), self.freed(form)
        held = {name: v for name, v in freed.held.items() if unqualified(name) == MORTALITY_FACTOR}
        is_free = MORTALITY_FACTOR in map(unqualified, freed.free)
        return partial(Populations.of, surveys, experiment, None if is_free else held)

    def rehearse(self) -> None:
        """Run the filter once, so that it is compiled."""
        space, first = self._space(self.model), np.zeros(1, int)
        values = space.values(np.zeros((1, len(space.quantiles))), first)
        given = self._given(self.model, self.every)(first)
        given.terms(values, first)
        given.log_likelihood(values, first)

    def _calibrate(self, form: Form, learn: np.ndarray, to: str, count: int) -> xr.Dataset:
        study, folder, what = self.study, self.store.folder, f"{form.name} to {to}"
        name = fingerprint(self._key, self.data.only(learn), learn, what)[:24]
        checkpoint = folder and folder / CHECKPOINTS / f"{name}.npz"
        with self.store.messenger.task(f"calibrate {what}", 1) as advance:
            wide = self._is_wide(form)
            job = Job(study.calibration, study.seed, what, study.threads, checkpoint, advance, wide)
            made = calibrate(self._given(form, learn), self._space(form), count, job, _NO_FIT)
        return made.assign({name: ("draw", v) for name, v in adjusted(draws_of(made)).items()})

    def _predictor(self, form: Form, learn: np.ndarray, calibration: xr.Dataset) -> Predictor:
        steps = self.study.model.burn_in + len(self.data.years) + self.study.calibration.horizon
        study = replace(form.experiment, sizes=replace(self.record.sizes, longest=steps))
        return Predictor(draws_of(calibration), self.data, learn, study, self.study.threads)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        study, priors, record = self.study, self.freed(self.model), self.record
        options = study.calibration.model_dump(exclude=_ONLY_OF_TESTS)
        batch = record.batch({}, record.paired(np.arange(study.draws)))
        shared: tuple[Any, ...] = (
            self.pool,
            record.sizes.structure,
            record.influenced(batch, 0),
            study.model,
        )
        shared += (record.taxa, record.dispersal)
        return (shared, study.seed, study.draws, options, priors.free, priors.held, code_digest())

    def _stage(self, name: str, compute: Callable[[], xr.Dataset], *depends_on: Any) -> xr.Dataset:
        return self.store.simulation(name, compute, self._key, self.data, *depends_on)

    @cached_property
    def calibration(self) -> xr.Dataset:
        compute = partial(self._calibrate, self.model, self.every, "every survey", self.study.draws)
        return self._stage("calibration", compute)

    def hindcast(self) -> xr.Dataset:
        def compute() -> xr.Dataset:
            names = _OF_MANY_REEFS if len(data.reefs) > 1 else _OF_ONE_REEF
            seasons = model.of_every_season(self.every, [*names, "ceiling"])
            ceilings = seasons.pop("ceiling")[..., -1].copy()
            seasons["dhw"] = np.broadcast_to(
                data.dhw.astype("f4"), (len(ceilings), *data.dhw.shape)
            )
            axes: dict[str, Any] = {"draw": np.arange(len(ceilings)), "reef": data.reefs}
            axes |= ({"taxon": shown} if shown else {}) | {"year": data.years}
            dims = {3: ["draw", "reef", "year"], 4: list(axes)}
            variables = {n: (dims[v.ndim], v, {"units": UNITS[n]}) for n, v in seasons.items()}
            run = xr.Dataset(variables, axes | {"cover_ceiling": (("draw", "reef"), ceilings)})
            return as_stored(run)

        model, data = self._predictor(self.model, self.every, self.calibration), self.data
        shown = self.record.taxa_shown
        return self._stage("hindcast", compute)

    def outlook(self, region: Monitoring, areas: np.ndarray | None) -> xr.Dataset:
        """`region` has every reef of the study, surveyed or not."""

        def compute() -> xr.Dataset:
            curve = self._calibrate(self.gompertz, self.every, "every survey", self.study.draws)
            fitted = ((self.model, self.calibration), (self.gompertz, curve))
            models = {form.name: self._predictor(form, self.every, one) for form, one in fitted}
            taxa = (shown := self.record.taxa_shown) or [ALL]
            with self.store.messenger.task("weigh the outlook's forecasts", len(taxa)) as advance:
                every = Forecasters(models, horizon, advance)
                each = [outlook_of(every.of_taxon(n), region, areas, interval) for n in taxa]
            made = each[0]
            if shown:
                each = [one.reindex(member=made.member) for one in each]
                made = xr.concat(each, "taxon").assign_coords(taxon=shown)
            if len(region.reefs) > 1:
                made["narrowing"] = next_survey(every, region, areas, interval)
            failed = "" if curve.attrs["converged"] else "gompertz to every survey"
            return made.assign_attrs(not_converged=failed)

        horizon, interval = self.study.calibration.horizon, self.study.interval
        return self._stage("outlook", compute, region, areas, horizon, interval)

    def validation(
        self, splits: list[Split], free_run: Callable[[], xr.DataArray], uncalibrated: Experiment
    ) -> xr.Dataset:
        def compute() -> xr.Dataset:
            parts, failed = list[pd.DataFrame](), list[str]()
            for _, alike in groupby(sorted(splits, key=lambda s: s.name), lambda s: s.name):
                first, *others = alike
                split = replace(first, tests=sum((one.tests for one in others), first.tests))
                models = {
                    f.name: self._tested(f, split, failed) for f in (self.model, self.gompertz)
                }
                taxa = (ALL, *self.data.surveyed_taxa)
                steps = len(taxa) * (1 + sum(t.name in validation.ROLLING for t in split.tests))
                title = f"test the calibrations to {split.name}"
                with self.store.messenger.task(title, steps) as advance:
                    for taxon in taxa:
                        every = Forecasters(models, horizon, advance)
                        rows = self._scored(every, taxon, split, once)
                        parts += (r.assign(taxon=taxon) if self.data.by_taxon else r for r in rows)
                        advance(1)
            return _as_dataset(parts, failed)

        once, horizon, interval = (
            cache(free_run),
            self.study.calibration.horizon,
            self.study.interval,
        )
        return self._stage("validation", compute, splits, horizon, interval, uncalibrated)

    def _scored(
        self, every: Forecasters, taxon: str, split: Split, free_run: Callable[[], xr.DataArray]
    ) -> Iterator[pd.DataFrame]:
        own, data, interval = every.of_taxon(taxon), self.data.of_taxon(taxon), self.study.interval
        split = split if taxon == ALL else split.of_series(data)
        for name, model in own.models.items():
            yield from (r.assign(model=name) for r in validation.of_model(model, split, interval))
        yield from validation.of_outlook(own, split, interval)
        yield from validation.of_baselines(
            data, lambda: at_taxon(free_run(), taxon).values, split, interval
        )

    def forms(self, split: Split) -> xr.Dataset:
        def compute() -> xr.Dataset:
            parts, failed = list[pd.DataFrame](), list[str]()
            for form in self._forms():
                tested = validation.of_model(self._tested(form, split, failed), split, interval)
                name = AS_STUDIED if form is self.model else form.name
                parts += (rows.assign(model=name) for rows in tested)
            return _as_dataset(parts, failed)

        early, interval = (
            self.data.surveyed & ~self.data.first_surveys & split.learn,
            self.study.interval,
        )
        on_early = replace(split.tests[0], name="one-step-early", wanted=early)
        split = replace(split, tests=(on_early, split.tests[1]))
        return self._stage("forms", compute, split, interval)

    def _forms(self) -> Iterator[Form]:
        """Yield the study's form, and each that differs from it in one way."""
        yield self.model
        record, usual = self.record, tolerance_root(self.pool)
        for root in (1.0, 2.0, 3.0, 4.0, 5.0, LOG_SCALE):
            if root != usual:
                draws = {name: on_scale(name, v, usual, root) for name, v in self.pool.items()}
                draws["tolerance_root"] = np.full_like(draws["tolerance_root"], root)
                words = f"tolerance_root = {root:g}" if root else "tolerance_root = log"
                yield Form(words, replace(record, draws=draws))
        eroding = record.model["genetic_variance"] == "eroding"
        for key, value in (
            ("heat_limits_fecundity", not record.model["heat_limits_fecundity"]),
            ("genetic_variance", "constant" if eroding else "eroding"),
        ):
            model = {**record.model, key: value}
            taxa = [replace(one, model={**one.model, key: value}) for one in record.taxa]
            yield Form(f"{key} = {str(value).lower()}", replace(record, model=model, taxa=taxa))

    def _tested(self, form: Form, split: Split, failed: list[str]) -> Predictor:
        count = min(self.study.draws, TESTED_DRAWS)
        own = min(count, _TESTED_IF_WIDE) if self._is_wide(form) else count
        calibration = self._calibrate(form, split.learn, split.name, own)
        failed += [] if calibration.attrs["converged"] else [f"{form.name} to {split.name}"]
        return self._predictor(form, split.learn, calibration).with_draws(_TIMES * count)

    def remove_checkpoints(self) -> None:
        if self.store.folder:
            remove_checkpoints(self.store.folder / CHECKPOINTS, "[0-9a-f]" * 24)


def _as_dataset(parts: list[pd.DataFrame], failed: list[str]) -> xr.Dataset:
    table = pd.concat(parts, ignore_index=True)
    columns = {name: ("survey", np.array(values.tolist())) for name, values in table.items()}
    return xr.Dataset(columns, attrs={"not_converged": "; ".join(failed)})
