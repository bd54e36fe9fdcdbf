"""The simulated surveys of the study `example`.

To write them again: python -m coralfit.synthetic.example data/example
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from coralfit.core.files import write_text
from coralfit.core.seeds import generator
from coralfit.core.size import size_of_diameter
from coralfit.synthetic.colonies import Parameters, grown, simulate_reef, survives
from coralfit.vital_rates.fecundity import eggs_per_mature_polyp, mature_share
from coralfit.vital_rates.published import published_sets
from coralfit.vital_rates.recruitment import BEVERTON_HOLT, settler_survival

SEED = 1
NOISE = {
    "growth_noise": 0.1,
    "maturity_concentration": 4.0,
    "eggs_cv": 0.2,
    "polyp_density_cv": 0.15,
    "study_sd": 0.07,
    "estimate_sd": 0.05,
    "narrow_effect": -0.1,
    "survey_error": 0.03,
}
"""The scatter of the simulated surveys. All of it is assumed."""

_CM2_PER_M2 = 1e4
_OBSERVED_YEARS, _FUTURE_YEARS = np.arange(1995, 2025), np.arange(2025, 2081)
_BURN_IN = 10


def true_parameters() -> dict[str, float]:
    return published_sets()["published-lizard"].values() | NOISE


def example_tables() -> dict[str, pd.DataFrame]:
    p = true_parameters()
    makers = {
        "colonies": _colonies,
        "fecundity": _fecundity,
        "polyp_density": _polyp_density,
        "tiles": _tiles,
        "heritability": _heritability,
    }
    tables = {kind: make(p, generator(SEED, kind)) for kind, make in makers.items()}
    heat = _heat(np.linspace(0.8, 2.5, len(_OBSERVED_YEARS)), generator(SEED, "dhw"))
    return tables | {
        "dhw": pd.DataFrame({"year": _OBSERVED_YEARS, "dhw": heat}),
        "cover": _cover(p, heat, generator(SEED, "cover")),
        "projection": _climate_runs(generator(SEED, "projection")),
    }


def _colonies(p: Parameters, rng: np.random.Generator) -> pd.DataFrame:
    """Tag 100 new colonies in each of five mild years, and find them a year later."""
    start = np.repeat(np.arange(1995, 2000), 100)
    x = rng.uniform(-8, -2, len(start))
    alive = survives(x, p, rng)
    measured = rng.normal(grown(x, p, rng), p["growth_noise"])
    return pd.DataFrame(
        {
            "colony": [f"sim{number:03}" for number in range(1, len(x) + 1)],
            "year": start,
            "years": 1,
            "area_cm2": _CM2_PER_M2 * np.exp(x),
            "next_area_cm2": np.where(alive, _CM2_PER_M2 * np.exp(measured), np.nan),
            "survived": alive.astype(int),
        }
    )


def _gamma(mean: np.ndarray, cv: float, rng: np.random.Generator) -> np.ndarray:
    return rng.gamma(cv**-2, mean * cv**2)


def _fecundity(p: Parameters, rng: np.random.Generator, polyps: int = 24) -> pd.DataFrame:
    x = rng.uniform(size_of_diameter(p["mature_diameter"]), -2, 200)
    share, concentration = mature_share(x, p), p["maturity_concentration"]
    mature = rng.binomial(polyps, rng.beta(share * concentration, (1 - share) * concentration))
    eggs = np.rint(mature * _gamma(eggs_per_mature_polyp(x, p), p["eggs_cv"], rng))
    return pd.DataFrame(
        {
            "colony": [f"simf{number:03}" for number in range(1, len(x) + 1)],
            "area_cm2": _CM2_PER_M2 * np.exp(x),
            "polyps": polyps,
            "mature": mature,
            "eggs": eggs.astype(int),
        }
    )


def _polyp_density(p: Parameters, rng: np.random.Generator, cm2: int = 4) -> pd.DataFrame:
    expected = np.full(25, p["polyp_density"] * cm2 / _CM2_PER_M2)
    polyps = np.rint(_gamma(expected, p["polyp_density_cv"], rng)).astype(int)
    return pd.DataFrame({"area_cm2": cm2, "polyps": polyps})


def _tiles(p: Parameters, rng: np.random.Generator, cm2: int = 400) -> pd.DataFrame:
    settlers = np.rint(np.exp(rng.uniform(0, np.log(300), 80))).astype(int)
    density = settlers * _CM2_PER_M2 / cm2
    share = settler_survival(
        BEVERTON_HOLT, density, p["recruit_survival"], p["recruit_crowding"], np
    )
    survivors = rng.binomial(settlers, share)
    return pd.DataFrame({"area_cm2": cm2, "settlers": settlers, "survivors": survivors})


def _heritability(p: Parameters, rng: np.random.Generator, studies: int = 20) -> pd.DataFrame:
    """Each study estimates three traits, with 95% intervals that are even about h²."""
    narrow_h2 = {"bleaching": p["heritability"], "growth": 0.2, "survival": 0.45}
    study = np.repeat(np.arange(studies), len(narrow_h2))
    trait = np.tile(list(narrow_h2), studies)
    narrow = rng.random(len(study)) < 0.5
    mean = np.array([narrow_h2[name] for name in trait]) - p["narrow_effect"] * ~narrow
    true_effect = rng.normal(mean + rng.normal(0, p["study_sd"], studies)[study], p["estimate_sd"])
    se = rng.uniform(0.03, 0.1, len(study))
    y = rng.normal(true_effect, se)
    ends = {"h2": y, "lower": y - 1.984 * se, "upper": y + 1.984 * se}
    return pd.DataFrame(
        {
            "study": [f"simulated study {number + 1}" for number in study],
            "trait": trait,
            "type": np.where(narrow, "narrow", "broad"),
            **{name: np.round(values, 3) for name, values in ends.items()},
        }
    )


def _heat(mean: np.ndarray, rng: np.random.Generator, cv: float = 0.9) -> np.ndarray:
    return np.round(_gamma(mean, cv, rng), 1)


def _cover(p: Parameters, heat: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    reef = simulate_reef(p, [0.0] * _BURN_IN + list(heat), reef_m2=400, rng=rng)[_BURN_IN:]
    seen = np.clip(rng.normal(np.sqrt(reef.adult_cover), p["survey_error"]), 0, 1) ** 2
    return pd.DataFrame({"year": _OBSERVED_YEARS, "cover_percent": np.round(100 * seen, 1)})


def _climate_runs(rng: np.random.Generator, runs: int = 12) -> pd.DataFrame:
    frames = []
    for scenario, last_mean in (("simulated low warming", 4), ("simulated high warming", 20)):
        for run in range(1, runs + 1):
            dhw = _heat(np.linspace(2.5, last_mean, len(_FUTURE_YEARS)), rng, cv=0.5)
            frames.append({"scenario": scenario, "run": run, "year": _FUTURE_YEARS, "dhw": dhw})
    return pd.concat(map(pd.DataFrame, frames), ignore_index=True)


def write_example(folder: Path) -> None:
    for kind, table in example_tables().items():
        text = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
        write_text(folder / f"simulated_{kind}.csv", text)


if __name__ == "__main__":
    write_example(Path(sys.argv[1]))
