"""Simulation-based calibration of the whole path: colonies, calibration, and cover years later.

    python benchmarks/whole_path.py FOLDER [REEFS]

Each simulated reef draws its truth from the study's priors. Its finished result is kept in FOLDER,
so a run that was cut short goes on. Empty the folder after changing a model.
"""

import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from calibration import scores, simulate

import coralfit
from coralfit.core.size import SizeRange
from coralfit.inference import predictive
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers import as_draws, free_run

REEFS, COLONIES, SEASONS, BURN_IN, AHEAD, BINS = 120, 300, 25, 10, (10, 30), 100


def lognormal(median, log_sd):
    return {"distribution": "lognormal", "median": median, "log_sd": log_sd}


def normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


# The usual priors of the two fits are so weak that most of their reefs would have no coral.
FITS = {
    "survival": {
        "degree": 1,
        "priors": {"standardised_b0": normal(1, 0.4), "standardised_b1": normal(0.6, 0.2)},
    },
    "growth": {
        "priors": {
            "radial_growth": lognormal(0.035, 0.25),
            "loss_at_mean_size": normal(-0.5, 0.4),
            "loss_slope": normal(-0.4, 0.15),
            "loss_sd": lognormal(1.3, 0.2),
        }
    },
}
FREED = {"tolerance_mean": lognormal(2.8, 0.2)}
STUDY = {"borrow": "published-lizard", "simulated": True, "draws": 200, "checks": {"census": False}}
STUDY |= {"model": {"bins": BINS}, "sampling": {"chains": 2, "draws": 1000, "tune": 400}}
STUDY |= {
    name: keys | {"formula": "", **({"heat": False} if name == "survival" else {})}
    for name, keys in FITS.items()
}
STUDY |= {"parameters": FREED, "projection": {"bias_correction": False}}
STUDY |= {"calibration": {"validate_skill": False, "horizon": 1}}


def colonies_and_truth(rng):
    area = np.exp(rng.normal(-4.5, 1.2, COLONIES))
    table = pd.DataFrame({"start": 1990, "years": 1.0, "area_m2": area})
    table, truth = (
        table.assign(survived=np.arange(COLONIES) % 2),
        {"survival_b2": 0, "survival_b3": 0},
    )
    for name, keys in FITS.items():
        table["next_area_m2"] = 1.1 * table.area_m2.where(table.survived == 1)  # a placeholder
        model = coralfit.build_model(name, table, formula="", quiet=True, **keys)
        free = simulate(model, rng)
        truth |= {
            n: v.item() for n, v in predictive.typical(model, free).items() if n in model.supplies
        }
        if name == "survival":
            table["survived"] = model.data["survived"].astype(int)
        else:
            table.loc[table.survived == 1, "next_area_m2"] = np.exp(model.data["next_size"])
    return table, truth


def others(rng):
    """Return a draw of all that the study borrows, and of the calibration's own priors."""
    keys = {key: STUDY[key] for key in ("borrow", "parameters", "model")}
    keys |= {"draws": 2, "seed": int(rng.integers(2**32))}
    run = coralfit.simulate(keys, pd.DataFrame({"year": [1], "dhw": 0.0}), quiet=True)
    p = {name: values[0].item() for name, values in run.coords.items() if values.dims == ("draw",)}
    medians = {"mortality_factor": 1, "process_sd": 0.15, "shock_loss": 0.6, "survey_error": 0.03}
    p |= {name: median * rng.lognormal(0, 0.7) for name, median in medians.items()}
    return p | {"shock_chance": rng.beta(2, 16), "cover_ceiling": rng.beta(1.5, 1)}


def one_reef(number):
    rng, years = np.random.default_rng([1, number]), 1990 + np.arange(SEASONS + AHEAD[-1])
    colonies, fitted = colonies_and_truth(rng)
    p, steps = others(rng) | fitted, BURN_IN + len(years)
    x, grown = np.log(colonies.area_m2), np.log(colonies.area_m2[colonies.survived == 1])
    ranges = (SizeRange(sizes.min(), sizes.max(), fitted=True) for sizes in (x, grown))
    every = np.log(colonies[["area_m2", "next_area_m2"]].stack().dropna().to_numpy())
    structure = Structure(Mesh.around(every, 1e-3, BINS), x.to_numpy(), *ranges)
    dhw = rng.gamma(1, np.linspace(1.5, 5, len(years))).round(2)
    loss = rng.normal(0, p["process_sd"], steps)
    loss += (rng.random(steps) < p["shock_chance"]) * rng.exponential(p["shock_loss"], steps)
    start = p | {"initial_cover": p["initial_cover"] * rng.lognormal(0, 1)}
    run = free_run(
        as_draws(start), np.append(np.zeros(BURN_IN), dhw), structure, other_survival=np.exp(-loss)
    )
    cover = p["cover_ceiling"] * run.adult_cover.values[0, BURN_IN:]
    seen = np.clip(rng.normal(np.sqrt(cover), p["survey_error"]), 0, 1) ** 2
    table = pd.DataFrame({"year": years, "dhw": dhw, "cover_fraction": seen, "scenario": "known"})
    tables = {
        "colonies": colonies,
        "dhw": table[["year", "dhw"]][:SEASONS],
        "cover": table[["year", "cover_fraction"]][:SEASONS],
        "projection": table[["scenario", "year", "dhw"]][SEASONS:],
    }
    with tempfile.TemporaryDirectory() as out, mock.patch("coralfit.report.page.write_page"):
        result = coralfit.run(STUDY, out, seed=number, tables=tables, quiet=True)
        projected, calibrated = (
            result.simulations["projection"].reef_cover[0],
            result.simulations["calibration"],
        )
    # A full reef has a cover of 1, in truth and in many draws, but only to within rounding.
    true, drawn = cover.astype("f4"), projected.values.astype("f4")
    found = {f"cover {n} years on": scores(true[SEASONS + n - 1], drawn[:, n - 1]) for n in AHEAD}
    found |= {
        name: scores(p[name], calibrated[name].values) for name in calibrated.free.values.tolist()
    }
    return {
        "failed": bool(result.record["calibration"]["not_converged"]),
        "surveyed": seen[:SEASONS].mean(),
        "scores": found,
    }


def main(folder, count):
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{number}.json" for number in range(count)]
    for number, path in enumerate(paths):
        if not path.exists():
            path.write_text(json.dumps(one_reef(number)), encoding="utf-8")
    reefs = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    held = pd.DataFrame(
        {name: inside for name, (_, inside) in reef["scores"].items()} for reef in reefs
    )
    print(f"{count} simulated reefs, of which {sum(reef['failed'] for reef in reefs)} failed")
    print(f"In the 90% interval (target for cover: 85 to 95%):\n{held.mean().round(3).to_string()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else REEFS)
