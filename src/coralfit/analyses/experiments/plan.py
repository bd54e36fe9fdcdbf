"""Checking a study's [grid] and [uncertainty], before anything is sampled."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from coralfit.analyses.calibration.filtered_state import FilteredState
from coralfit.analyses.calibration.of_taxa import ADJUSTED
from coralfit.analyses.experiments.axes import Axis, always_fixed, axes_of, cells, values_of
from coralfit.analyses.experiments.keys import VARIABLES, GridOptions
from coralfit.analyses.keys import ModelOptions, Study
from coralfit.analyses.projection.stage import Projection
from coralfit.core.bounds import Bounds
from coralfit.core.distributions import is_number
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note, spans
from coralfit.core.taxa import qualified, unqualified
from coralfit.core.validation import validated
from coralfit.drivers.scenarios import scenario_among
from coralfit.inference.options import each_of
from coralfit.population.changes import EVOLUTION, MODEL_OPTIONS, Times
from coralfit.population.initial_state import InitialState
from coralfit.population.low_density.fitted_rates import LIFE_CYCLE_PARAMETERS
from coralfit.vital_rates.dislodgement import STRENGTHS
from coralfit.vital_rates.parameters import INTERNAL, PARAMETERS, names_of
from coralfit.vital_rates.tolerance import UNMEASURED
from coralfit.vital_rates.variation import YEAR_SDS

KEEPS_CROWDING = "the form of crowding but keeps recruit_crowding, whose meaning differs by form"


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


def plan_grid(study: Study, projection: Projection, notes: list[Note]) -> GridPlan:
    plan, calibration = projection.community, projection.calibration.planned
    future, years, scenarios = projection.heat.future, projection.years, projection.scenarios
    if not plan.simulating:
        raise InputError("grid: simulating needs sizes that give an area. Change `measure`.")
    options, idle = study.grid or GridOptions(), {"tolerance_root", *names_of("survey")}
    sources = plan.sources
    bounds = {name: PARAMETERS[unqualified(name)].bounds for name in sources if name not in idle}
    if calibration:
        own = {name: entry[0] for name, entry in calibration.priors.own.items() if name not in idle}
        bounds = {name: one for name, one in bounds.items() if unqualified(name) not in YEAR_SDS}
        bounds |= {name: one for name, one in own.items() if name not in ADJUSTED}
    bounds = {unqualified(name): one for name, one in bounds.items()} | bounds
    settable = {name: one for name, one in bounds.items() if unqualified(name) not in INTERNAL}
    axes = axes_of(options, partial(_checked, settable), study.taxa)
    _check_keys(options, years, future is not None)

    cover = (FilteredState if calibration else InitialState).cover
    known = [name for name in VARIABLES if name != "reef_cover" or calibration]
    asked = known if options.variables is None else options.variables
    if not calibration and "reef_cover" in (*asked, getattr(study.uncertainty, "variable", None)):
        raise InputError("reef_cover: only a calibrated study has it. Ask for adult_cover.")
    variables = list(dict.fromkeys([cover, *asked]))
    baseline = scenario_among(scenarios, options.against or scenarios[0], "grid.against")
    against = scenarios.index(baseline) if len(scenarios) > 1 else None
    fit_of = {
        name: source.fit or source.form
        for name, source in sources.items()
        if name in bounds and not always_fixed(axes, name)
    }
    size_fits = {name: one.fitting.planned.size_fit for name, one in plan.members.items()}
    # The draws of a fit to sizes go with the vital rates'.
    if any(fit and qualified(taxon, fit.parameter) in fit_of for taxon, fit in size_fits.items()):
        vital = {name for name in fit_of if unqualified(name) in LIFE_CYCLE_PARAMETERS}
        labels = {fit_of[name] for name in vital} - {None}
        fit_of |= {n: "sizes" for n, label in fit_of.items() if n in vital or label in labels}
    uncertain = any(sources[n].distribution or sources[n].value is None for n in fit_of)
    uncertain = bool(uncertain or calibration or bounds.keys() & YEAR_SDS or plan.stormy)
    uncertain |= study.joins_physiology or plan.draws_matrices
    if study.uncertainty and not (uncertain or future):
        raise InputError(
            "uncertainty: nothing in the study is uncertain. Add tables to fit, priors under "
            "[parameters] or a [projection], or use `borrow` in place of `fixed`."
        )
    if idle_here := [name for name in STRENGTHS if values_of(axes, name)]:
        text = "does not move today's thresholds. To weaken the reef, vary strength_factor."
        notes += [Note(f"grid, {name}", text, warning=True) for name in idle_here]
    notes += _notes(study, axes, calibration is not None, plan.recruitment)
    return GridPlan(options, axes, bounds, fit_of, years, against, cover, variables, uncertain)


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
        if key in UNMEASURED:
            hint = f"Give the study a value of its own first, as parameters.{key}."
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


def check_projected(key: str, wanted: Collection[int], years: np.ndarray) -> None:
    if outside := set(wanted) - set(years):
        raise InputError(f"{key}: {spans(outside)} is not projected. Choose from {spans(years)}.")


def _check_keys(options: GridOptions, years: np.ndarray, has_future: bool) -> None:
    if has_future and options.years:
        raise InputError(
            "grid.years: is for a study with no future heat. Remove it, and choose the last year "
            "with projection.end."
        )
    if options.heat_draws and not has_future:
        raise InputError("grid.heat_draws: the study has no future heat to draw. Add [projection].")
    check_projected("grid.size_years", options.size_years, years)
    usual = GridOptions()
    if options.size_classes != usual.size_classes and not options.size_years:
        raise InputError("grid.size_classes: has no years to be counted in. Add grid.size_years.")
    if options.recovery_cover and options.recovery_share != usual.recovery_share:
        raise InputError("grid: has both `recovery_share` and `recovery_cover`. Keep one.")
    if (np.diff(options.size_classes) <= 0).any():
        raise InputError(
            "grid.size_classes: should be diameters in cm that rise. Put them in order."
        )


def _notes(study: Study, axes: list[Axis], calibrated: bool, recruitment: str) -> list[Note]:
    notes, forms = [], each_of(study.model.density_dependence)
    if values_of(axes, "density_dependence") and recruitment != "eggs":
        text = "density_dependence changes nothing, since recruits are counted"
        notes.append(Note("grid", text, warning=True))
    elif any(
        cell.get("density_dependence", "none") != "none"
        and [cell["density_dependence"]] != forms
        and "recruit_crowding" not in cell
        for _, cell in cells(axes)
    ):
        text = f"changes {KEEPS_CROWDING}. Give each form its own, with grid.cases."
        notes.append(Note("grid", text, warning=True))
    if any(values_of(axes, "heat_limits_fecundity")):
        notes.append(Note("assumed, not measured", "how heat limits fecundity", warning=True))
    if calibrated and axes:
        text = "changes calibrated draws from the first season on, without calibrating them again"
        notes.append(Note("grid", text, warning=True))
    if study.all_reefs and not calibrated:
        text = (
            "have the same uncalibrated parameters, exchange no larvae, and meet no starfish or "
            "other shocks. So the maps compare their heat, and are no forecast of cover."
        )
        notes.append(Note("all reefs", text, warning=True))
    return notes
