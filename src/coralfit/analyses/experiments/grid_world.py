"""Joining a study's draws, its calibration and its heat into what an experiment runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.calibrated_projection import ahead
from coralfit.analyses.calibration.calibrator import Calibrator
from coralfit.analyses.calibration.losses import draw_chance
from coralfit.analyses.calibration.monitoring import Monitoring
from coralfit.analyses.calibration.predict import Start, state_scores
from coralfit.analyses.calibration.state_space import Engine, StateSpace
from coralfit.analyses.experiments.axes import Times, values_of
from coralfit.analyses.experiments.groups import grouped, varies, with_centre
from coralfit.analyses.experiments.keys import EVOLUTION, MODEL_OPTIONS, GridOptions
from coralfit.analyses.experiments.plan import NO_HEAT, GridPlan, outplant_sizes
from coralfit.analyses.keys import Study
from coralfit.analyses.projection.setting import Setting
from coralfit.analyses.projection.simulating import Simulator
from coralfit.analyses.restoration.keys import Restoration
from coralfit.analyses.restoration.works import NOTHING
from coralfit.core.errors import InputError
from coralfit.core.notes import Note
from coralfit.core.seeds import PAGE, by_draw
from coralfit.drivers.future import FutureHeat, NoHeat
from coralfit.inference.ensembles.posterior import draws_of
from coralfit.population.batch import ADULT_COVER, Batch, FreeOrigin, Origin, Outset
from coralfit.population.experiment import World, cover_variable
from coralfit.population.sizes import Sizes
from coralfit.population.state import State

CALIBRATED = "calibrated parameters"
_SCORES = ("cover_score", "ceiling_score")


@dataclass(frozen=True)
class CalibratedOrigin(Origin):
    """From the reef's state at its last survey, through any observed heat that is left."""

    model: StateSpace
    first_year: int
    seed: int

    def span(self, years: int) -> int:
        return len(self.model.data.years)

    def outset(self, batch: Batch, reef: int, years: int) -> Outset:
        engine = Engine(batch.profiles, batch.options, batch.root)
        model = replace(self.model, engine=engine, burn_in=batch.burn_in)
        shape = (PAGE, *model.data.cover.shape)
        chance = by_draw(
            self.seed, "noise", batch.noise, lambda rng: draw_chance(model.stresses, shape, rng)
        )
        scores = np.array([batch.p[name][:, None] for name in _SCORES])
        start = Start.given(model, {**batch.p, "vital_draw": batch.which}, scores, chance)

        state = State(start.reefs[:, 0].copy(), start.cohorts[:, 0].copy())
        cover, dhw = (
            np.minimum(np.exp(start.log_cover[:, 0]), 1),
            model.data.dhw[0, start.ends[0] : self.first_year - model.data.years[0]],
        )
        before, projected, _ = np.hsplit(start.other_survival(0), [len(dhw), len(dhw) + years])
        if len(dhw):
            cover = batch.advance(state, dhw, before)[ADULT_COVER, :, -1]
        return Outset(state, cover, projected, start.ceiling[:, 0])


def planned_world(
    plan: GridPlan,
    simulator: Simulator,
    setting: Setting,
    calibrator: Calibrator | None,
    heat: FutureHeat | None,
    draw: Callable[[int], dict[str, np.ndarray]],
    count: int,
) -> World:
    """Return a world of `count` draws of the parameters, or of all that were calibrated."""
    study = simulator.study
    if calibrator:
        draws = calibrated_draws(calibrator.calibration, study.seed)
        group_of = {name: CALIBRATED for name, values in draws.items() if varies(values)}
    else:
        draws, fit_of = draw(count), dict(plan.fit_of)
        if "density_dependence" in draws:
            fit_of["density_dependence"] = fit_of.get("recruit_crowding")
        group_of = grouped({n: fit for n, fit in fit_of.items() if n in draws and varies(draws[n])})
    simulator.stages.messenger.tell(_check_factors(plan, draws))
    return world_of(study, setting, draws, group_of, heat)


def calibrated_draws(calibration: xr.Dataset, seed: int) -> dict[str, np.ndarray]:
    """Return the parameters, with each draw's place in what is known of the reef's state."""
    scores = state_scores((calibration.sizes["draw"],), seed)
    return draws_of(calibration) | dict(zip(_SCORES, scores, strict=True))


def world_of(
    study: Study,
    setting: Setting,
    draws: dict[str, np.ndarray],
    group_of: dict[str, str],
    heat: FutureHeat | None,
) -> World:
    options, record, years = study.grid or GridOptions(), setting.record, setting.years
    origin: Origin = FreeOrigin(record.dhw, record.other_survival)
    if isinstance(record, Monitoring):
        every = np.ones(record.cover.shape, bool)
        model = ahead(StateSpace(record, None, study.model.burn_in, every, every), years)
        origin = CalibratedOrigin(model, int(years[0]), study.seed)
    outplants = outplant_sizes(study, setting.structure.mesh)
    classes = options.size_classes if options.size_years else []
    return World(
        with_centre(draws, group_of),
        group_of,
        study.model.model_dump(include=set(MODEL_OPTIONS))
        | {EVOLUTION: True, "bins": setting.structure.mesh.bins},
        Sizes(setting.structure, 0, study.seed, outplants, classes),
        origin,
        heat or NoHeat([NO_HEAT], years, study.seed),
        {NOTHING: Restoration(), **study.restoration},
        cover_variable(isinstance(record, Monitoring)),
        sorted(set(options.size_years)),
        options.recovery_share,
        options.recovery_cover,
        setting.climates,
    )


def _check_factors(plan: GridPlan, draws: dict[str, np.ndarray]) -> list[Note]:
    notes = []
    for name in plan.bounds:
        values = values_of(plan.axes, name)
        if values and name not in draws:
            raise InputError(
                f"grid: no form that the draws take has {name}. Remove it from the grid."
            )
        for times in (value for value in values if isinstance(value, Times)):
            notes += times.warnings("grid", name, draws[name])
    return notes
