"""Checking a study's [grid], [uncertainty] and [restoration], before anything is sampled."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from coralfit.analyses.calibration.plan import CalibrationPlan
from coralfit.analyses.experiments.axes import Axis, Times, always_fixed, axes_of, cells, values_of
from coralfit.analyses.experiments.keys import EVOLUTION, MODEL_OPTIONS, VARIABLES, GridOptions
from coralfit.analyses.fits.plan import Plan
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import ModelOptions, Study
from coralfit.analyses.restoration.works import NOTHING
from coralfit.core.bounds import Bounds
from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note, spans
from coralfit.core.validation import validated
from coralfit.drivers.scenarios import scenario_among
from coralfit.inference.options import each_of
from coralfit.population.experiment import cover_variable
from coralfit.population.low_density.fitted_rates import LIFE_CYCLE_PARAMETERS
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.dislodgement import STRENGTHS
from coralfit.vital_rates.parameters import PARAMETERS, names_of
from coralfit.vital_rates.variation import YEAR_SDS

NO_HEAT = "no heat"
KEEPS_CROWDING = "the form of crowding but keeps recruit_crowding, whose meaning differs by form"
AS_WILD = (
    "is assumed to grow and survive as wild colonies do, and to pass on all its gain in tolerance"
)
_USUAL_YEARS = 50


@dataclass(frozen=True)
class GridPlan:
    options: GridOptions
    axes: list[Axis]
    bounds: dict[str, Bounds]
    """Of the parameters that a cell may change."""
    fit_of: dict[str, str | None]
    years: np.ndarray
    against: int | None
    cover: str
    variables: list[str]
    uncertain: bool
    """Whether draws differ by anything but their heat."""


def plan_grid(
    study: Study, inputs: Inputs, plan: Plan, calibration: CalibrationPlan | None, notes: list[Note]
) -> GridPlan | None:
    if not (study.has_grid or study.uncertainty):
        return None
    if not plan.simulating:
        raise InputError("grid: simulating needs sizes that give an area. Change `measure`.")
    options, idle = study.grid or GridOptions(), {"tolerance_root", *names_of("survey")}
    bounds = {name: PARAMETERS[name].bounds for name in plan.sources if name not in idle}
    if calibration:
        own = {
            name: entry[0] for name, entry in calibration.situation.own.items() if name not in idle
        }
        bounds = {name: one for name, one in bounds.items() if name not in YEAR_SDS} | own
    axes, years = axes_of(options, partial(_checked, bounds)), projected_years(options, inputs)
    _check_keys(study, options, years)
    ends = study.model.mesh
    if ends or not (plan.offers or "colonies" in inputs.tables):  # or else the data set the mesh
        outplant_sizes(study, Mesh(ends[0], ends[1]) if ends else Mesh())
    if (
        any(p.larvae and not p.larvae.settling for p in study.restoration.values())
        and "settlement" not in bounds
    ):
        raise InputError(
            "restoration: recruits are counted here, so nothing says what share of larvae settle. "
            "Give it as larvae.settling; here every settler that finds space is a recruit."
        )

    cover = cover_variable(calibration is not None)
    known = [name for name in VARIABLES if name != "reef_cover" or calibration]
    asked = [*(options.variables or ()), study.uncertainty and study.uncertainty.variable]
    if "reef_cover" in asked and not calibration:
        raise InputError("reef_cover: only a calibrated study has it. Ask for adult_cover.")
    variables = list(
        dict.fromkeys([cover, *(known if options.variables is None else options.variables)])
    )

    scenarios = inputs.future.scenarios if inputs.future else [NO_HEAT]
    against = scenarios.index(
        scenario_among(scenarios, options.against or scenarios[0], "grid.against")
    )
    fit_of = {
        name: source.fit
        for name, source in plan.sources.items()
        if name in bounds and not always_fixed(axes, name)
    }
    if plan.size_fit and plan.size_fit.parameter in fit_of:  # its draws go with the vital rates'
        vital = {*LIFE_CYCLE_PARAMETERS} & fit_of.keys()
        labels = {fit_of[name] for name in vital} - {None}
        fit_of |= {n: "sizes" for n, label in fit_of.items() if n in vital or label in labels}
    uncertain = any(plan.sources[n].distribution or plan.sources[n].value is None for n in fit_of)
    uncertain = bool(uncertain or calibration or bounds.keys() & YEAR_SDS or plan.stormy)
    if study.uncertainty:
        _check_uncertainty(study, uncertain or bool(inputs.future))
    if idle_here := [name for name in STRENGTHS if values_of(axes, name)]:
        text = "does not move today's thresholds. To weaken the reef, vary strength_factor."
        notes += [Note(f"grid, {name}", text, warning=True) for name in idle_here]
    notes += _notes(study, axes, calibration is not None, plan.recruitment)
    return GridPlan(
        options,
        axes,
        bounds,
        fit_of,
        years,
        against if len(scenarios) > 1 else None,
        cover,
        variables,
        uncertain,
    )


def _checked(bounds: Mapping[str, Bounds], key: str, value: Any, place: str) -> Any:
    if key == EVOLUTION:
        if not isinstance(value, bool):
            raise InputError(f"{place}: {value!r} cannot be used. Give true or false.")
        return value
    if key in MODEL_OPTIONS:
        if isinstance(value, list):
            raise InputError(f"{place}: {value!r} cannot be used. Give one form for each cell.")
        return getattr(validated(ModelOptions, {key: value}, place), key)
    if key not in bounds:
        hint = suggest(key, [*bounds, *MODEL_OPTIONS, EVOLUTION])
        if key in ("scenario", "scenarios"):
            hint = "Every scenario is run; choose them with projection.scenarios."
        elif key in ("parameters", "model"):
            hint = f"Name the key alone, without '{key}.'."
        elif key in PARAMETERS or key in ModelOptions.model_fields:
            hint = "It can vary only the parameters that these runs use, apart from tolerance_root."
        raise InputError(f"{place}: a grid of this study cannot vary '{key}'. {hint}")
    if isinstance(value, Times):
        if not bounds[key].allow(min(value.factor, 1)):
            raise InputError(
                f"{place}: times {value.factor:g} would not be {bounds[key].words}. Change it."
            )
        return Times(value.factor, bounds[key].upper)
    if not (is_number(value) and bounds[key].allow(float(value))):
        raise InputError(f"{place}: {value!r} cannot be used. Make it {bounds[key].words}.")
    return float(value)


def projected_years(options: GridOptions, inputs: Inputs) -> np.ndarray:
    if inputs.future:
        if options.years:
            raise InputError(
                "grid.years: is for a study with no future heat. Remove it, and choose the last "
                "year with projection.end."
            )
        return inputs.future.years
    if options.heat_draws:
        raise InputError("grid.heat_draws: the study has no future heat to draw. Add [projection].")
    last = inputs.past.years[-1] if inputs.past and len(inputs.past.years) else 0
    return last + 1 + np.arange(options.years or _USUAL_YEARS)


def _check_keys(study: Study, options: GridOptions, years: np.ndarray) -> None:
    listing = {"grid.size_years": set(options.size_years)}
    for name, plan in study.restoration.items():
        if name in ("", NOTHING) or not plan.actions:
            raise InputError(
                f"restoration.{name}: a plan needs `outplants`, `larvae` or `shading`, and a name "
                f"other than '{NOTHING}', which is always run."
            )
        listing |= {f"restoration.{name}.{key}": one.when for key, one in plan.actions.items()}
    for key, own in listing.items():
        if outside := own - set(years):
            raise InputError(
                f"{key}: {spans(outside)} is not projected. Choose from {spans(years)}."
            )
    usual = GridOptions()
    if options.size_classes != usual.size_classes and not options.size_years:
        raise InputError("grid.size_classes: has no years to be counted in. Add grid.size_years.")
    if options.recovery_cover and options.recovery_share != usual.recovery_share:
        raise InputError("grid: has both `recovery_share` and `recovery_cover`. Keep one.")
    if (np.diff(options.size_classes) <= 0).any():
        raise InputError(
            "grid.size_classes: should be diameters in cm that rise. Put them in order."
        )


def outplant_sizes(study: Study, mesh: Mesh) -> list[tuple[float, float]]:
    smallest, largest = mesh.end_diameters
    stocks = {name: plan.outplants for name, plan in study.restoration.items() if plan.outplants}
    for name, stock in stocks.items():
        if not smallest < stock.diameter_cm < largest:
            raise InputError(
                f"restoration.{name}.outplants.diameter_cm: the size mesh holds colonies "
                f"{smallest:.2g} to {largest:.3g} cm across. Check the unit, or widen model.mesh."
            )
    return [(stock.diameter_cm, stock.diameter_sd_cm) for stock in stocks.values()]


def _check_uncertainty(study: Study, uncertain: bool) -> None:
    if study.all_reefs:
        raise InputError("uncertainty: studies one reef. Remove it, or projection.all_reefs.")
    if not uncertain:
        raise InputError(
            "uncertainty: nothing in the study is uncertain. Add tables to fit, priors under "
            "[parameters] or a [projection], or use `borrow` in place of `fixed`."
        )


def _notes(study: Study, axes: list[Axis], calibrated: bool, recruitment: str) -> list[Note]:
    notes, forms = [], each_of(study.model.density_dependence)
    if values_of(axes, "density_dependence") and recruitment != "eggs":
        text = "density_dependence changes nothing, since recruits are counted"
        notes.append(Note("grid", text, warning=True))
    elif any(
        own.get("density_dependence", "none") != "none"
        and [own["density_dependence"]] != forms
        and "recruit_crowding" not in own
        for _, own in cells(axes)
    ):
        text = f"changes {KEEPS_CROWDING}. Give each form its own, with grid.cases."
        notes.append(Note("grid", text, warning=True))
    if any(values_of(axes, "heat_limits_fecundity")):
        notes.append(Note("assumed, not measured", "how heat limits fecundity", warning=True))
    if calibrated and axes:
        text = (
            "changes calibrated draws from the first season on, and does not calibrate them again"
        )
        notes.append(Note("grid", text, warning=True))
    if study.all_reefs:
        text = (
            "have the same uncalibrated parameters, exchange no larvae, and meet no storms or "
            "starfish. So the maps compare their heat, and are no forecast of cover."
        )
        notes.append(Note("all reefs", text, warning=True))
    stocks = [s for plan in study.restoration.values() for s in (plan.outplants, plan.larvae) if s]
    if stocks:
        notes.append(Note("restoration", f"stock {AS_WILD}", warning=True))
    return notes
