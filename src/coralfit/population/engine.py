"""Running the one-year step over years and runs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from coralfit.core.jit import compiled
from coralfit.core.namespace import Array
from coralfit.population.profiles import COVER, FOUNDERS, RECRUITS, Profiles
from coralfit.population.state import State
from coralfit.population.year import RULES, VARIABLES, step
from coralfit.vital_rates.recruitment import FORMS


@dataclass(frozen=True)
class Forcing:
    """What the world does to each run in each year. All broadcast to `threshold`'s (run, year)."""

    threshold: np.ndarray
    other_survival: Array = 1.0
    larval_supply: Array = 0.0
    egg_factor: Array = 1.0
    recruit_factor: Array = 1.0


def make_rules(p: Mapping[str, np.ndarray], density_dependence: str, eroding: bool) -> np.ndarray:
    """Return a RULES record for each run, from parameters with one value a run.

    Where the form of density dependence differs among runs, `p` has its place in FORMS.
    """
    rules = np.zeros(len(p["settlement"]), RULES)
    for name in ("settlement", "recruit_survival", "recruit_crowding"):
        rules[name] = p[name]
    rules["genetic_variance"] = p["heritability"] * p["tolerance_variance"]
    rules["environmental_variance"] = (1 - p["heritability"]) * p["tolerance_variance"]
    rules["larval_mean"] = p.get("larval_tolerance_mean", np.nan)
    rules["density_dependence"] = p.get("density_dependence", FORMS.index(density_dependence))
    rules["eroding"] = eroding
    return rules


def found(
    p: Mapping[str, np.ndarray], rules: np.ndarray, profiles: Profiles, profile_of_run: np.ndarray
) -> State:
    """Return the state in year 0: the first population at `initial_cover`."""
    state = State.empty(p["tolerance_mean"], rules["genetic_variance"])
    track = profiles.tracks[FOUNDERS, 0]
    number = p["initial_cover"] / profiles.table[profile_of_run, track, COVER]
    state.add(number, track, p["tolerance_mean"], rules["genetic_variance"])
    return state


def advance(
    state: State,
    rules: np.ndarray,
    profiles: Profiles,
    profile_of_run: np.ndarray,
    forcing: Forcing,
) -> np.ndarray:
    """Advance `state` through the forcing's years. Return VARIABLES by (variable, run, year)."""
    shape = runs, years = forcing.threshold.shape
    # Compiled code does not check its indices, so they are checked here.
    if not runs == len(state.reefs) == len(rules) == len(profile_of_run):
        raise ValueError("the state, rules, profile numbers and forcing differ in their runs")
    if profile_of_run.min() < 0 or profile_of_run.max() >= len(profiles.table):
        raise ValueError("a run names a profile that does not exist")
    if state.reefs["year"].max() + years > profiles.years:
        raise ValueError(f"the profiles end in year {profiles.years}, before the forcing does")

    from_elsewhere = [~np.isnan(rules["larval_mean"]), rules["added_settlers"]]
    state.reserve(years * (1 + sum(bool(kind.any()) for kind in from_elsewhere)))
    by_year = np.empty((5, *shape))
    by_year[0], by_year[1] = forcing.threshold, forcing.other_survival
    by_year[2], by_year[3] = forcing.larval_supply, forcing.egg_factor
    by_year[4] = forcing.recruit_factor
    outputs = np.empty((len(VARIABLES), *shape))
    tracks = profiles.tracks[RECRUITS]
    _advance(
        state.reefs, state.cohorts, rules, profiles.table, profile_of_run, tracks, by_year, outputs
    )
    return outputs


@compiled
def _advance(
    reefs: np.ndarray,
    all_cohorts: np.ndarray,
    rules: np.ndarray,
    table: np.ndarray,
    profile_of_run: np.ndarray,
    recruit_tracks: np.ndarray,
    forcing: np.ndarray,
    outputs: np.ndarray,
) -> None:
    for run in range(len(reefs)):
        reef, cohorts, profile = reefs[run], all_cohorts[run], table[profile_of_run[run]]
        for t in range(forcing.shape[2]):
            values = step(
                reef,
                cohorts,
                rules[run],
                profile,
                recruit_tracks[reef.year + 1],
                forcing[0, run, t],
                forcing[1, run, t],
                forcing[2, run, t],
                forcing[3, run, t],
                forcing[4, run, t],
            )
            for variable in range(len(values)):
                outputs[variable, run, t] = values[variable]
