"""Simulation-based calibration: do the posteriors cover truths that were drawn from the priors?

    python benchmarks/calibration.py [FOLDER [CASE...]]

Each finished data set is kept in FOLDER, so a run that was cut short goes on. Empty the folder
after changing a model.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import coralfit
from coralfit.analyses.fits.forms import build_one
from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.namespace import NUMPY
from coralfit.core.seeds import generator
from coralfit.inference import predictive
from coralfit.inference.assemble import converged_draws
from coralfit.inference.definition import Run
from coralfit.inference.ensembles.space import SCORES
from coralfit.inference.likelihoods import PositiveSample
from coralfit.inference.options import SamplingOptions

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import simulated_community
import simulated_genetics as genetics

SETS, ROWS, RANKS = 200, 60, 100
SAMPLING = SamplingOptions(chains=2, draws=500, tune=300)
BAND = 0.99


def designs():
    """Return a simulated table of each kind. Their responses are placeholders."""
    rng = np.random.default_rng(1)
    area = np.exp(rng.normal(-4, 1, ROWS))
    labels = {"species": rng.choice(list("abcde"), ROWS), "depth": rng.uniform(2, 12, ROWS)}
    dhw, fates = rng.uniform(0, 10, ROWS), np.arange(ROWS) % 2
    colonies = pd.DataFrame(
        {"start": rng.integers(2010, 2014, ROWS), "years": 1.0, "area_m2": area, "dhw": dhw}
    ).assign(next_area_m2=1.1 * area, survived=fates, **labels)
    plots = {"plot": np.arange(20).astype(str), "start": 2010.0, "years": 1.0, "plot_area_m2": 25.0}
    estimates = {"study": rng.integers(0, 12, 40).astype(str), "h2": 0.3, "lower": np.nan}
    estimates |= {"trait": np.repeat(["bleaching", "growth"], 20), "upper": np.nan}
    literature = genetics.literature(15, 4)
    families = genetics.diallel(7, 1).assign(individual="", value=np.arange(42) % 9, trials=20)
    bred = {
        "clones": genetics.clones(15, 4),
        "nested": genetics.nested(10, 2, 5),
        "pedigree": genetics.generations(25, 4, np.random.default_rng(1)),
    }
    bred = {
        name: genetics.measured(table, 0.4, np.random.default_rng(1))
        for name, table in bred.items()
    }
    bred = {name: table.assign(tank=table.index % 6) for name, table in bred.items()}
    bred |= {f"binary {n}": table.assign(value=1 * (table.value > 0)) for n, table in bred.items()}
    return {
        **{
            name: coralfit.read_table("experiment", table, covariates="tank", quiet=True)
            for name, table in (bred | {"diallel": families}).items()
        },
        "literature": literature.assign(se=np.nan).query("trait != 'growth' or stage != 'adult'"),
        "colonies": colonies,
        "uneven": colonies.assign(years=rng.choice([0.5, 1, 2, 3], ROWS)),
        "fecundity": pd.DataFrame({"area_m2": area, "polyps": 12, "mature": 6, "eggs": 30.0}),
        "polyps": pd.DataFrame({"area_m2": 1e-3, "polyps": np.full(10, 500)}),
        "tiles": pd.DataFrame(
            {"settlers": rng.integers(2, 80, 25), "survivors": 1, "area_m2": 0.01}
        ),
        "plots": pd.DataFrame(plots).assign(recruits=1, parent_area_m2=rng.uniform(0.2, 3, 20)),
        "sites": pd.DataFrame(plots).assign(
            site=plots["plot"], recruits=1, parent_area_m2=np.geomspace(0.1, 10, 20)
        ),
        "sizes": pd.DataFrame(
            {"diameter_mean_cm": np.arange(1.0, 21), "diameter_sd_cm": 0, "n": 1}
        ),
        "summaries": pd.DataFrame({"diameter_mean_cm": [2, 3], "diameter_sd_cm": 1, "n": [8, 15]}),
        "cover": pd.DataFrame({"dhw": dhw[:25], "cover_change_fraction": -0.5}),
        "fates": pd.DataFrame({"dhw": dhw, "survived": fates, "area_m2": area}),
        "estimates": pd.DataFrame(estimates).assign(
            type=np.tile(["broad", "narrow"], 20), se=rng.uniform(0.03, 0.15, 40)
        ),
    }


LOSS, NORMAL = {"form": "partial-mortality"}, {"form": "normal"}
CASES = {
    "survival, degree 1": ("survival", "colonies", {"degree": 1}),
    "survival, degree 2": ("survival", "colonies", {}),
    "survival, degree 3, uneven intervals": ("survival", "uneven", {"degree": 3}),
    "survival with heat": ("survival", "colonies", {"degree": 1, "heat": True}),
    "survival, pooled": ("survival", "colonies", {"formula": "depth + (1|species) + (1|year)"}),
    "growth": ("growth", "colonies", LOSS),
    "growth by size, uneven intervals": ("growth", "uneven", LOSS | {"radial": "by-size"}),
    "normal growth": ("growth", "colonies", NORMAL),
    "normal growth by size, uneven intervals": ("growth", "uneven", NORMAL | {"spread": "by-size"}),
    "normal growth, pooled": ("growth", "colonies", NORMAL | {"formula": "(x|species)"}),
    "fecundity": ("fecundity", "fecundity", {}),
    "polyp density": ("polyp_density", "polyps", {}),
    "settlers, Beverton-Holt": ("recruitment", "tiles", {"overdispersion": False}),
    "settlers, Ricker, over-dispersed": (
        "recruitment",
        "tiles",
        {"density_dependence": "ricker", "overdispersion": True},
    ),
    "settlers, no crowding": (
        "recruitment",
        "tiles",
        {"density_dependence": "none", "overdispersion": False},
    ),
    "counted recruits, closed": ("recruit_count", "plots", {"form": "closed"}),
    "counted recruits, closed, at many sites": ("recruit_count", "sites", {"form": "closed"}),
    "counted recruits, open": ("recruit_count", "plots", {"form": "open"}),
    "recruit size": ("recruit_size", "sizes", {}),
    "recruit size from summaries": ("recruit_size", "summaries", {}),
    "heat mortality from cover": ("heat_mortality", "cover", {}),
    "heat mortality from fates": ("heat_mortality", "fates", {}),
    "heritability": ("heritability", "estimates", {}),
    "heritability, an empty cell, by estimate": (
        "heritability",
        "literature",
        {"formula": "trait * stage + type", "random": "estimate"},
    ),
    "heritability, a slope, within species": (
        "heritability",
        "literature",
        {"formula": "trait + sqrt(warming)", "random": "species/estimate"},
    ),
    "heritability, by study": ("heritability", "literature", {"random": "study"}),
    "clones": ("experiment", "clones", {}),
    "dams within sires": ("experiment", "nested", {"formula": "(1|dam)"}),
    "an inbred pedigree in tanks": ("experiment", "pedigree", {"formula": "(1|tank)"}),
    "binary clones": ("experiment", "binary clones", {}),
    "a binary pedigree": ("experiment", "binary pedigree", {}),
    "counts in a diallel": ("experiment", "diallel", {}),
}
TWO_STEP, COMMUNITY = "two-step growth", "community"
COMMUNITY_SETS, REEFS, SEASONS = 50, 4, 20


def simulate(model, rng):
    """Draw a truth and give the model its data. Data that coralfit would refuse are drawn again."""
    while True:
        truth = {name: prior.draw(1, rng) for name, prior in model.priors.items()}
        if "breeding" in model.data:
            model.data["breeding"] = np.arange(ROWS, dtype=np.int32)
        rows = model.likelihoods(model.parameters(truth, model.data, NUMPY), model.data, NUMPY)
        data = {name: likelihood.draw(rng)[0] for name, likelihood in rows.items()}
        if isinstance(sizes := rows.get("diameter"), PositiveSample):
            cut = stats.truncnorm(-sizes.mean.item() / sizes.sd.item(), np.inf)
            each = [sizes.mean.item() + sizes.sd.item() * cut.rvs(int(n), rng) for n in sizes.count]
            data["diameter"] = np.array([one.mean() for one in each])
            data["sample_sd"] = np.array([one.std(ddof=min(1, len(one) - 1)) for one in each])
        if "mature" in data:
            breeding = np.flatnonzero(data["mature"])
            data |= {"breeding": breeding, "mean_eggs": data["mean_eggs"][breeding]}
            model.rows["mature"] = data["mature"]
        positive = data.get("mean_eggs", data.get("density", np.ones(1)))
        if len(positive) and positive.min() > 0 and data.get("recruits", positive).max() < 2**31:
            model.data |= data
            return truth


def scores(truth, draws):
    """Return the truth's rank among thinned draws, and whether the 90% interval holds it."""
    lower, upper = np.quantile(draws, [0.05, 0.95])
    thinned = draws[:: len(draws) // RANKS][: RANKS - 1]
    return int((thinned < truth).sum()), bool(lower <= truth <= upper)


def one_set(model, rng):
    truth = simulate(model, rng)
    run = Run(int(rng.integers(2**62)), Messenger(quiet=True), threads=1)
    draws, _ = converged_draws(model, SAMPLING, run, [])
    true, found = (
        {n: v[:, None] for n, v in predictive.typical(model, p).items()}
        for p in (truth, draws.free)
    )
    true, found = truth | true, draws.free | found
    return {
        "diverged": bool(draws.statistics["diverging"].any()),
        "scores": {name: scores(true[name][0, 0], found[name][:, 0]) for name in true},
    }


def one_two_step_set(_, rng):
    """Score against the truth, and against what the method would give from endless colonies."""

    def colonies(count):
        x = rng.normal(-4, 1, count)
        lost = special.expit(rng.normal(truth["loss_intercept"] + truth["loss_slope"] * x, sd))
        later = np.pi * (np.sqrt(np.exp(x) / np.pi) + truth["radial_growth"]) ** 2 * (1 - lost)
        sizes = {"area_m2": np.exp(x), "next_area_m2": later * rng.lognormal(0, noise, count)}
        table = pd.DataFrame(sizes).assign(years=1.0, survived=1)
        return build_one("growth", table, {"form": "two-step"})

    priors = build_one("growth", designs()["colonies"], LOSS).priors
    while True:
        truth = {name: prior.draw(1, rng).item() for name, prior in priors.items()}
        truth["loss_intercept"] = truth["loss_at_mean_size"] + 4 * truth["loss_slope"]
        sd, noise = truth["loss_sd"], truth["growth_noise"]
        try:
            draws = (
                colonies(200).draw(SAMPLING, Run(int(rng.integers(2**62)), Messenger(True))).free
            )
        except InputError:
            continue
        limit = colonies(100_000).estimate(np.ones((1, 100_000)))
        found = {f"{n}, true": scores(truth[n], draws[n][:, 0]) for n in draws}
        found |= {f"{n}, endless": scores(limit[n].item(), draws[n][:, 0]) for n in draws}
        return {"diverged": False, "scores": found}


@cache
def community_priors():
    usual = simulated_community.calibrator(simulated_community.monitored(REEFS, SEASONS)[0])
    return usual.freed(usual.model).free


def one_community_set(_, rng):
    """Calibrate two taxa to their simulated surveys. Their last true cover is scored too."""
    priors = community_priors()
    truth = {name: np.interp(rng.standard_normal(), SCORES, q) for name, q in priors.items()}
    seed = int(rng.integers(2**31))
    tables, cover = simulated_community.monitored(
        REEFS, SEASONS, simulated_community.TRUTH | truth, seed
    )
    model = simulated_community.calibrator(tables, seed)
    found = {name: scores(truth[name], model.calibration[name].values) for name in truth}
    last = model.hindcast().reef_cover.isel(reef=0, year=-1)
    for at, taxon in enumerate(simulated_community.TAXA):
        found[f"{taxon} cover"] = scores(cover[0, at, -1], last.sel(taxon=taxon).values)
    return {"diverged": not model.calibration.attrs["converged"], "scores": found}


def results(case, folder):
    path = folder / f"{case.replace(',', '').replace(' ', '-')}.jsonl"
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    lines = [line for line in lines if line.endswith("\n")]
    path.write_text("".join(lines))
    model, fit = None, one_community_set if case == COMMUNITY else one_two_step_set
    if case in CASES:
        name, table, arguments = CASES[case]
        if name not in ("heritability", "experiment"):  # placeholders must choose no effects
            arguments = arguments | {"as_written": True}
        model, fit = build_one(name, designs()[table], arguments), one_set
    for number in range(len(lines), COMMUNITY_SETS if case == COMMUNITY else SETS):
        lines.append(json.dumps(fit(model, generator(1, f"calibration {case}", number))) + "\n")
        with path.open("a") as file:
            file.write(lines[-1])
    return list(map(json.loads, lines))


def least_tail(ranks):
    """Return how far the ranks' ECDF strays, as its least tail chance (Säilynoja et al. 2022)."""
    points = np.arange(1, RANKS)
    below = (ranks[..., None] < points).sum(axis=-2)
    uniform = stats.binom(ranks.shape[-1], points / RANKS)
    return np.minimum(uniform.cdf(below), uniform.sf(below - 1)).min(axis=-1)


@cache
def tails_by_chance(sets):
    rng = np.random.default_rng(1)
    return [least_tail(rng.integers(RANKS, size=(500, sets))) for _ in range(40)]


def summarise(case, sets):
    names = list(sets[0]["scores"])
    ranks, covered = np.array([[one["scores"][n] for one in sets] for n in names]).transpose(
        2, 0, 1
    )
    if case == TWO_STEP:
        lines = [f"{case}, {n}: {c:.1%}" for n, c in zip(names, covered.mean(1), strict=True)]
        return "\n".join(lines)
    limit = np.quantile(tails_by_chance(len(sets)), (1 - BAND) / len(names))
    outside = [name for name, tail in zip(names, least_tail(ranks), strict=True) if tail < limit]
    band = f"OUTSIDE for {', '.join(outside)}" if outside else "inside"
    diverged = sum(one["diverged"] for one in sets)
    return f"| {case} | {len(names)} | {covered.mean():.1%} | {band} | {diverged} |"


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "results/calibration")
    folder.mkdir(parents=True, exist_ok=True)
    print("| Model | Parameters | Coverage | ECDF band | Sets with a divergence |")
    for case in sys.argv[2:] or [*CASES, COMMUNITY, TWO_STEP]:
        print(summarise(case, results(case, folder)), flush=True)
