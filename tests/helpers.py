from pathlib import Path

import numpy as np

from coralfit.analyses.keys import ModelOptions
from coralfit.drivers.future import DrawnHeat
from coralfit.drivers.heat import ObservedHeat
from coralfit.population.experiment import BY_YEAR, Experiment
from coralfit.population.kernel import Structure
from coralfit.population.low_density.demography import life_history
from coralfit.population.low_density.eigen import leading
from coralfit.population.low_density.fitted_rates import FittedRates
from coralfit.population.mesh import Mesh
from coralfit.population.sizes import Sizes
from coralfit.vital_rates.published import published_sets

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "data" / "example"
# The tests' run of the example has its whole fits, few draws and one calibration.
EXAMPLE_KEYS = {"draws": 100, "calibration.validate_skill": False}
ESTIMATES = {
    "source": "data:heritability/heritability_estimates.xlsx",
    "sheet": "h2",
    "keep": {"not.valid": 0},
    "drop": {"trait": "gamete contribution"},
}
CORYMBOSE = ["Acropora spathulata", "Acropora millepora", "Acropora nasuta"]


def published(**changes):
    return published_sets()["published-lizard"].values() | changes


def as_draws(p, count=1):
    return {name: np.broadcast_to(np.asarray(v, float), count).copy() for name, v in p.items()}


def analyse(p, structure):
    rates = FittedRates(structure)
    cycle = rates.builder()(p)
    return life_history(rates, p, cycle, leading(cycle.kernel))


def experiment_of(draws, dhw, structure, other_survival=1.0, seed=1, influences=(), **model):
    """Return one reef that meets `dhw`, by year or by draw and year, with no burn-in."""
    dhw = np.atleast_2d(np.asarray(dhw, float))
    years = np.arange(dhw.shape[1])
    record = ObservedHeat(np.array([""]), years, dhw[:1], other_survival + 0 * dhw[:1])
    model = ModelOptions(burn_in=0).model_dump() | {"bins": structure.mesh.bins} | model
    groups, heat = dict.fromkeys(draws, "all"), DrawnHeat(["only"], years, seed, dhw[None, None])
    return Experiment(
        draws, groups, model, seed, Sizes(structure), record, heat, influences=influences
    )


def free_run(draws, dhw, structure, threads=1, **more):
    """Return every draw of `experiment_of`, as a Dataset by draw and year."""
    experiment, cell = experiment_of(draws, dhw, structure, **more), {n: n for n in BY_YEAR}
    run = experiment.every_draw(len(draws["heritability"]), [({}, cell)], threads)
    return run.isel(scenario=0, reef=0, drop=True)


def engine_run(
    p,
    dhw,
    bins=400,
    other_survival=1.0,
    density_dependence="beverton-holt",
    eroding=False,
    heat_limit=None,
):
    """Return one run of the simulator, as a Dataset by year."""
    model = {"density_dependence": density_dependence, "other_survival": other_survival}
    model["genetic_variance"] = "eroding" if eroding else "constant"
    if heat_limit:
        model |= {
            "heat_limits_fecundity": True,
            "no_eggs_dhw": heat_limit[0],
            "egg_loss_power": heat_limit[1],
        }
    return free_run(as_draws(p), dhw, Structure(Mesh(bins=bins)), **model).isel(draw=0)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
