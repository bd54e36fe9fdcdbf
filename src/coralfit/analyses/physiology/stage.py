"""The daily model in a study: its adapted range, its calibration, and its years."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from coralfit.analyses.fits.sources import Source, provenance
from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.parameters.costs import BYTES_A_YEAR
from coralfit.analyses.physiology import tables
from coralfit.analyses.physiology.likelihood import DAYS_IN_A_YEAR
from coralfit.analyses.physiology.plan import OBSERVED, PhysiologyPlan, plan_physiology
from coralfit.analyses.physiology.priors import SOURCE, all_sources, central
from coralfit.analyses.physiology.years import Years
from coralfit.analyses.stage import Outputs, Stage
from coralfit.core.errors import InputError
from coralfit.core.fingerprint import fingerprint
from coralfit.core.limits import Work
from coralfit.core.notes import Note, spans
from coralfit.core.seeds import generator
from coralfit.core.source import code_digest
from coralfit.core.store import CHECKPOINTS
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.adaptation import MARGIN, METHODS, NARROWEST, adapted_range, over_record
from coralfit.drivers.daily.influence import DailyFuture, DailyInfluence
from coralfit.drivers.daily.responses import aragonite_response
from coralfit.drivers.drivers import Influence
from coralfit.inference.ensembles.posterior import calibrate, draws_of
from coralfit.inference.ensembles.sampler import Job, remove_checkpoints
from coralfit.inference.ensembles.space import Space, tabled

Draws = dict[str, np.ndarray]
_SECONDS_A_DAY = 1e-7
_NO_FIT = (
    "physiology: no values of its parameters can give these data. Check that t_high is above "
    "t_low, and widen physiology.parameters."
)


class Physiology(Stage):
    needs = (Fits, Heat)
    tables = (
        "physiology",
        "physiology_range",
        "physiology_calibration",
        "physiology_fit",
        "parameters",
    )

    planned: PhysiologyPlan

    def plan(self) -> None:
        if self.study.has_physiology:
            future = self.earlier(Heat).future
            self.planned = plan_physiology(self.study, self.inputs, future, self.notes)

    def work(self) -> Iterator[Work]:
        if not self.study.has_physiology:
            return
        plan, draws, days = self.planned, self.study.draws, len(self.planned.record.sst)
        if plan.observations:
            yield plan.options.work(SOURCE, 1, _SECONDS_A_DAY * days)
        years = days / 365 + (
            len(plan.future.scenarios) * len(plan.future.years) if plan.future else 0
        )
        yield Work(
            f"Running the daily model for {draws:,} draws",
            "draws, or project fewer years or scenarios",
            seconds=draws * years * 365 * _SECONDS_A_DAY,
            memory=draws * years * BYTES_A_YEAR,
        )

    def _key(self, *depends_on: Any) -> str:
        record = self.planned.record
        dates = (str(record.sst.index[0]), record.spans)
        return fingerprint(code_digest(), record.days, dates, self.study.seed, *depends_on)

    def _stage(self, name: str, compute: Callable[[], xr.Dataset], *depends_on: Any) -> xr.Dataset:
        return self.store.simulation(name, compute, self._key(*depends_on))

    @cached_property
    def ranges(self) -> xr.Dataset:
        plan, p = self.planned, central(self.planned.stated)
        mmm = np.nan if plan.mmm is None else plan.mmm
        methods = [name for name in METHODS if name != "mmm" or plan.mmm is not None]

        def compute() -> xr.Dataset:
            sst, latitude, threads = plan.adapting, plan.record.latitude, self.study.threads
            with self.store.messenger.task("find the adapted range"):
                ends = [adapted_range(sst, latitude, one, p, mmm, threads) for one in methods]
            found = dict(zip(("t_low", "t_high"), np.array(ends).T, strict=True))
            outputs, years = over_record(sst, latitude, p | found), len(sst) / DAYS_IN_A_YEAR
            for name in ("calcification", "hot_days", "cold_days"):
                found[name] = daily.output(outputs, name) / years
            return xr.Dataset({n: ("range", v) for n, v in found.items()}, {"range": methods})

        return self._stage("physiology_range", compute, p, plan.options.range_years, plan.mmm)

    @cached_property
    def sources(self) -> dict[str, Source]:
        plan, method, years = (
            self.planned,
            self.planned.options.range,
            spans(self.planned.range_years),
        )
        origins = dict.fromkeys(("t_low", "t_high"), f"the {method} range of {years}")
        if method == "mmm":
            origins = {
                "t_low": f"the 0.1th percentile of SST in {years}",
                "t_high": f"{MARGIN} °C above the maximum monthly mean",
            }
        # With no maximum monthly mean, t_high is stated, and t_low is the same percentile.
        own = self.ranges.sel(range=method if method in self.ranges.range else "percentiles")
        ends = {name: (round(own[name].item(), 3), how) for name, how in origins.items()}
        return all_sources(plan.stated, ends, plan.observations)

    @cached_property
    def priors(self) -> Draws:
        return {
            n: tabled(s.distribution.quantile) for n, s in self.sources.items() if s.distribution
        }

    @cached_property
    def calibration(self) -> xr.Dataset | None:
        data, study = self.planned.observations, self.study
        if not (data and self.priors):
            return None
        held = {n: s.value or 0.0 for n, s in self.sources.items() if n not in self.priors}
        sampling = self.planned.options.model_dump(include={"walkers", "ensembles", "max_steps"})
        depends_on = (data, self.priors, held, sampling, study.draws)

        def compute() -> xr.Dataset:
            folder = self.store.folder and self.store.folder / CHECKPOINTS
            checkpoint = folder and folder / self._key(*depends_on)[:24]
            with self.store.messenger.task("calibrate the daily model", 1) as advance:
                job = Job(
                    self.planned.options, study.seed, SOURCE, study.threads, checkpoint, advance
                )
                space = Space.given(self.priors, held, [], 0)
                found = calibrate(data.log_likelihood, [space], study.draws, job, _NO_FIT)
            if checkpoint:
                remove_checkpoints(checkpoint.parent, checkpoint.name)
            return found

        return self._stage("physiology_calibration", compute, *depends_on)

    @cached_property
    def draws(self) -> Draws:
        if self.calibration is not None:
            return draws_of(self.calibration)
        draws = {
            name: source.drawn(self.study.draws, generator(self.study.seed, f"physiology {name}"))
            for name, source in self.sources.items()
        }
        if (draws["t_high"] - draws["t_low"] < NARROWEST).any():
            raise InputError(
                f"physiology.parameters: t_high must be {NARROWEST:g} °C or more above t_low in "
                "every draw. Set both, or narrow their priors."
            )
        return draws

    @cached_property
    def years(self) -> Years:
        return Years(self.planned, self.draws)

    @cached_property
    def runs(self) -> dict[str, xr.Dataset]:
        """By scenario, the record first."""
        plan, years = self.planned, self.years
        omega = {
            name: (path.index.to_numpy(), path.to_numpy()) for name, path in plan.omega.items()
        }
        depends_on = (self.draws, omega, plan.options.omega_response)
        past = self._stage("physiology", years.past, *depends_on)
        runs = {OBSERVED: past.drop_dims(["date", "state", "day"]).reset_coords(drop=True)}
        if plan.future and plan.seasons:
            summers = list(plan.future.summers.seasons) if plan.future.summers else []
            future = self._stage(
                "physiology_projection",
                partial(years.future, plan.future, self.store.messenger, self.study.threads),
                *depends_on,
                plan.seasons,
                summers,
                (plan.future.scenarios, plan.future.years),
            )
            runs |= {name: future.sel(scenario=name, drop=True) for name in plan.future.scenarios}
        baseline = runs[OBSERVED].calcification_per_live.sel(year=plan.baseline).mean("year")
        if plan.options.scales_growth and self.study.simulates and not (baseline > 0).all():
            raise InputError(
                f"physiology.baseline: in some draws nothing calcifies in {spans(plan.baseline)}, "
                "so growth has nothing to be relative to. Check Ω, t_low and t_high."
            )
        baseline = baseline.where(baseline > 0)
        return {
            name: run.assign(relative_calcification=run.calcification_per_live / baseline)
            for name, run in runs.items()
        }

    def influences(self) -> list[Influence]:
        return [self._influence] if self.study.joins_physiology else []

    @cached_property
    def _influence(self) -> DailyInfluence:
        plan, options, future = self.planned, self.planned.options, None
        if options.mortality == "daily" and "t_high" not in plan.stated:
            self._check_calibrated_threshold()
        met = {
            n: np.array([run.relative_calcification, run.deaths]) for n, run in self.runs.items()
        }
        if plan.future:
            names, years = plan.future.scenarios, plan.future.years
            omega = np.array([plan.omega_in(years, name) for name in names])[:, None]
            rates = self.runs[OBSERVED].calcification_per_live.sel(year=plan.baseline)
            baseline = rates.mean("year").where(lambda rate: rate > 0).values[:, None]
            per_rate = aragonite_response(omega, options.omega_response) / baseline
            future = DailyFuture(self.years.warmed, per_rate, np.array([met[n] for n in names]))
        kills = options.mortality == "daily"
        return DailyInfluence(
            options.scales_growth, kills, plan.record.years, met[OBSERVED], future
        )

    def _check_calibrated_threshold(self) -> None:
        assert self.calibration is not None
        words = dict.fromkeys(self.priors, "")
        table = tables.calibrated(self.calibration, self.priors, words, self.study.interval, [])
        if table.set_index("parameter").verdict["t_high"] == "the prior decides":
            raise InputError(
                'physiology.mortality: "daily" needs a t_high that is stated or calibrated, and '
                "these data could not determine it. Set physiology.parameters.t_high, add surveys "
                'of a bleaching year to [health], or use mortality = "dhw".'
            )

    def run(self) -> Outputs:
        if not self.study.has_physiology:
            return Outputs(record={"physiology": None})
        plan, interval, notes = self.planned, self.study.interval, self.notes
        found = {
            "physiology": tables.by_scenario(self.runs, interval),
            "physiology_range": self.ranges.to_dataframe().reset_index(),
        }
        notes += tables.range_notes(self.ranges, self.draws, plan.record.sst)
        sources, confounded = dict(self.sources), []
        if self.calibration is not None and plan.observations:
            words = {name: sources[name].words for name in self.priors}
            table = tables.calibrated(self.calibration, self.priors, words, interval, notes)
            confounded = tables.confounded(self.calibration)
            fit = tables.fit(plan, self.draws, self.study.seed, interval, notes)
            found |= {"physiology_calibration": table, "physiology_fit": fit}
            for name in self.priors:
                sources[name] = Source("calibrated", f"its prior is {words[name]}")
        elif plan.observations:
            notes.append(Note(SOURCE, "every parameter is fixed, so nothing is calibrated", True))
        if idle := sorted(plan.stated.keys() - sources.keys()):
            notes.append(Note(SOURCE, f"has no data that use {', '.join(idle)}", warning=True))
        notes += provenance(sources)
        found["parameters"] = tables.parameters(
            self.draws, sources, plan, self.study.seed, interval
        )
        about = {
            "latitude": plan.record.latitude,
            "range_years": plan.range_years[[0, -1]].tolist(),
            "baseline": plan.baseline[[0, -1]].tolist(),
            "options": plan.options.model_dump(
                include={"range", "omega_response", "scales_growth", "mortality"}
            ),
            "parameters": {n: {"source": s.status, "detail": s.words} for n, s in sources.items()},
            "converged": self.calibration is None or bool(self.calibration.attrs["converged"]),
            "confounded": confounded,
        }
        return Outputs(found, {"physiology": about})
