"""The daily model in a study: its adapted range, its calibration, and its years."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from coralfit.analyses.fits.sources import Source, provenance
from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.parameters.costs import BYTES_A_YEAR
from coralfit.analyses.physiology import tables
from coralfit.analyses.physiology.likelihood import DAYS_IN_A_YEAR
from coralfit.analyses.physiology.plan import PhysiologyPlan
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
from coralfit.drivers.drivers import Draws, Influence
from coralfit.inference.ensembles.memory import remove_checkpoints
from coralfit.inference.ensembles.posterior import Alike, beside_priors, calibrate, draws_of
from coralfit.inference.ensembles.sampler import Job
from coralfit.inference.ensembles.space import Space, tabled

_SECONDS_A_DAY = 1e-7
_UNCONVERGED = (
    "did NOT converge, so do not rely on what follows from it. Raise physiology.max_steps or "
    "physiology.walkers, or fix some parameters."
)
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
    years: Years
    undetermined: list[str]

    def plan(self) -> None:
        if self.study.has_physiology:
            future = self.earlier(Heat).future
            self.planned = PhysiologyPlan(self.study, self.inputs, future, self.notes)

    def work(self) -> Iterator[Work]:
        if not self.study.has_physiology:
            return
        plan, draws, days = self.planned, self.study.draws, len(self.planned.record.sst)
        if plan.observations:
            yield plan.options.work(SOURCE, 1, _SECONDS_A_DAY * days)
        years = days / 365
        if plan.future:
            years += len(plan.future.scenarios) * len(plan.future.years)
        yield Work(
            f"Running the daily model for {draws:,} draws",
            "draws, or project fewer years or scenarios",
            seconds=draws * years * 365 * _SECONDS_A_DAY,
            memory=draws * years * BYTES_A_YEAR,
        )

    def run(self) -> Outputs:
        if not self.study.has_physiology:
            return Outputs(record={"physiology": None})
        plan, study, notes, ranges = self.planned, self.study, self.notes, self._ranges()
        sources = all_sources(plan.stated, self._range_ends(ranges), plan.observations)
        priors = {n: tabled(s.distribution.quantile) for n, s in sources.items() if s.distribution}
        calibration = self._calibration(sources, priors)
        draws = self._drawn(sources) if calibration is None else draws_of(calibration)
        self.years = Years(plan, draws, study, self.store)
        made = {
            "physiology": tables.by_scenario(self.years.runs, study.interval),
            "physiology_range": ranges.to_dataframe().reset_index(),
        }
        notes += tables.range_notes(ranges, draws, plan.record.sst)
        converged = calibration is None or bool(calibration.attrs["converged"])
        if not converged:
            notes.append(Note(SOURCE, _UNCONVERGED, warning=True))
        if calibration is not None:
            words = {name: sources[name].words for name in priors}
            table = beside_priors(calibration, priors, words, study.interval, "data")
            self.undetermined = tables.undetermined(table)
            fit = tables.fit(plan, draws, study.seed, study.interval, notes)
            made |= {"physiology_calibration": table, "physiology_fit": fit}
            sources |= {name: Source("calibrated", f"its prior is {words[name]}") for name in words}
        elif plan.observations:
            notes.append(Note(SOURCE, "every parameter is fixed, so nothing is calibrated", True))
        if idle := sorted(plan.stated.keys() - sources.keys()):
            notes.append(Note(SOURCE, f"has no data that use {', '.join(idle)}", warning=True))
        notes += provenance(sources)
        made["parameters"] = tables.parameters(draws, sources, plan, study.seed, study.interval)
        about = {
            "latitude": plan.record.latitude,
            "range_years": plan.range_years[[0, -1]].tolist(),
            "baseline": plan.baseline[[0, -1]].tolist(),
            "options": plan.options.model_dump(
                include={"range", "omega_response", "scales_growth", "mortality"}
            ),
            "parameters": {n: {"source": s.status, "detail": s.words} for n, s in sources.items()},
            "converged": converged,
            "confounded": [] if calibration is None else tables.confounded(calibration),
        }
        return Outputs(made, {"physiology": about})

    def influences(self) -> list[Influence]:
        if not self.study.joins_physiology:
            return []
        kills, stated = self.planned.options.kills, self.planned.stated
        if kills and "t_high" not in stated and "t_high" in self.undetermined:
            raise InputError(
                'physiology.mortality: "daily" needs a t_high that is stated or calibrated, and '
                "these data could not determine it. Set physiology.parameters.t_high, add surveys "
                'of a bleaching year to [health], or use mortality = "dhw".'
            )
        return [self.years.influence]

    def _ranges(self) -> xr.Dataset:
        """Return the adapted range by each method, and the model's yearly outputs under it."""
        plan, p = self.planned, central(self.planned.stated)
        mmm = np.nan if plan.mmm is None else plan.mmm
        methods = [name for name in METHODS if name != "mmm" or plan.mmm is not None]

        def compute() -> xr.Dataset:
            sst, latitude, threads = plan.adapting, plan.record.latitude, self.study.threads
            ends = []
            with self.store.messenger.task("find the adapted range", len(methods)) as advance:
                for name in methods:
                    ends.append(adapted_range(sst, latitude, name, p, mmm, threads))
                    advance(1)
            columns = dict(zip(("t_low", "t_high"), np.array(ends).T, strict=True))
            outputs, years = over_record(sst, latitude, p | columns), len(sst) / DAYS_IN_A_YEAR
            for name in ("calcification", "hot_days", "cold_days"):
                columns[name] = daily.output(outputs, name) / years
            return xr.Dataset({n: ("range", v) for n, v in columns.items()}, {"range": methods})

        depends_on = (plan.record, p, plan.options.range_years, plan.mmm)
        return self.store.simulation("physiology_range", compute, depends_on)

    def _range_ends(self, ranges: xr.Dataset) -> dict[str, tuple[float, str]]:
        """Return t_low and t_high by the study's method, each with where it comes from."""
        method, years = self.planned.options.range, spans(self.planned.range_years)
        origins = dict.fromkeys(("t_low", "t_high"), f"the {method} range of {years}")
        if method == "mmm":
            origins["t_low"] = f"the 0.1th percentile of SST in {years}"
            origins["t_high"] = f"{MARGIN} °C above the maximum monthly mean"
        # With no maximum monthly mean, t_high is stated, and t_low is the same percentile.
        ends = ranges.sel(range=method if method in ranges.range else "percentiles")
        return {name: (round(ends[name].item(), 3), origin) for name, origin in origins.items()}

    def _calibration(self, sources: dict[str, Source], priors: Draws) -> xr.Dataset | None:
        data, options, study = self.planned.observations, self.planned.options, self.study
        if not (data and priors):
            return None
        held = {name: source.value or 0.0 for name, source in sources.items() if name not in priors}
        sampling = options.model_dump(include={"walkers", "ensembles", "max_steps"})
        key = fingerprint(code_digest(), data, priors, held, sampling, study.draws, study.seed)

        def compute() -> xr.Dataset:
            checkpoint = self.store.folder and self.store.folder / CHECKPOINTS / f"{key[:24]}.npz"
            with self.store.messenger.task("calibrate the daily model", 1) as advance:
                job = Job(options, study.seed, SOURCE, study.threads, checkpoint, advance)
                space = Space.given(priors, held)
                calibration = calibrate(
                    Alike(data.log_likelihood), space, study.draws, job, _NO_FIT
                )
            if checkpoint:
                remove_checkpoints(checkpoint.parent, checkpoint.stem)
            return calibration

        return self.store.simulation("physiology_calibration", compute, key)

    def _drawn(self, sources: dict[str, Source]) -> Draws:
        draws = {
            name: source.drawn(self.study.draws, generator(self.study.seed, f"physiology {name}"))
            for name, source in sources.items()
        }
        if (draws["t_high"] - draws["t_low"] < NARROWEST).any():
            raise InputError(
                f"physiology.parameters: t_high must be {NARROWEST:g} °C or more above t_low in "
                "every draw. Set both, or narrow their priors."
            )
        return draws
