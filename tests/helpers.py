from pathlib import Path

import numpy as np

from coralfit.population.kernel import Structure
from coralfit.population.low_density.demography import life_history
from coralfit.population.low_density.eigen import leading
from coralfit.population.low_density.fitted_rates import FittedRates
from coralfit.population.mesh import Mesh
from coralfit.population.population import Options, Population
from coralfit.vital_rates.published import published_sets

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "data" / "example"
# The tests' run of the example has its whole fits, few draws and one calibration.
EXAMPLE_KEYS = {"draws": 100, "calibration.vital_draws": 1, "calibration.validate_skill": False}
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


def engine_run(p, dhw, bins=400, other_survival=1.0, **options):
    """Return one run of the compiled engine, as a Dataset by year."""
    population = Population.prepare(as_draws(p), Structure(Mesh(bins=bins)), len(dhw))
    years, heat = np.arange(len(dhw)), np.asarray(dhw, float)
    return population.simulate(years, heat, Options(**options), 0, other_survival).isel(draw=0)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
