"""Fit the library of growth forms to 11 Lizard Island species, and write data/growth_forms.toml.

python scripts/fit_growth_forms.py [FOLDER]

It takes about fifteen minutes. Fits that FOLDER already holds are used again.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import coralfit
from coralfit.core.size import PIVOT_SIZE, SizeRange
from coralfit.inference.groups import flattening
from coralfit.population.kernel import Structure, build_kernel
from coralfit.population.mesh import Mesh
from coralfit.vital_rates.catalogue import class_of
from coralfit.vital_rates.growth_forms import assumed_of
from coralfit.vital_rates.parameters import PARAMETERS
from coralfit.vital_rates.published import published_sets

OUT = Path(__file__).parents[1] / "data" / "growth_forms.toml"
HEAD = """\
# Written by scripts/fit_growth_forms.py. docs/growth-forms.md has the method.
# Each form's parameters are normal on their links: the log of what is positive, and the logit of a
# fraction. Sizes are ln(planar area in m²): the range of each rate's data, and their mean and SD.
"""
FORMULAS = {
    "survival": "form + x:form + (x|species) + (1|year)",
    "growth": {"radial_growth": "form + (1|species)", "loss": "form + (1|species) + (1|year)"},
    "fecundity": "form + x:form + (1|species)",
    "polyp_density": "form + (1|species)",
}
FITTED = [
    *("survival_b0", "survival_b1", "survival_b2"),
    *("radial_growth", "loss_intercept", "loss_slope", "loss_sd"),
    *("maturity_intercept", "maturity_slope", "eggs_intercept", "eggs_slope", "polyp_density"),
]
# Assumed: a recruit leaves about so many others, on a reef that also loses a tenth each year.
LIFETIME_RECRUITS, THEIR_LOG_SD, OTHER_SURVIVAL = 10, 0.5, 0.9
# Assumed: it can hold so much cover, and needs no more settlement than Bairos-Novak (2023) tried.
LEAST_COVER, MOST_SETTLEMENT = 0.1, 0.1
DRAWS, SEED = 3000, 1


def tables():
    """Return each model's table, with the growth form of each row's species."""
    (info,) = coralfit.fetch("lizard-colonies/info.csv", quiet=True)
    forms = pd.read_csv(info).set_index("species").morphology

    def read(kind, *files, **keys):
        paths = [f"data:lizard-colonies/{name}.csv" for name in files or [kind]]
        table = coralfit.read_table(kind, paths, covariates=["species"], quiet=True, **keys)
        return table.assign(form=forms[table.species].to_numpy())

    # A cyclone killed 97% of colonies after 2014, which is not background mortality.
    colonies = read("colonies", "survival", "growth", keep={"year": {"min": 2009, "max": 2013}})
    polyps = read("polyp_density", columns={"area": "cm2", "polyps": "polyps"})
    return dict(zip(FORMULAS, (colonies, colonies, read("fecundity"), polyps), strict=True))


def fitted(name, table, folder):
    if not (path := folder / f"{name}.nc").exists():
        model = coralfit.build_model(name, table, formula=[FORMULAS[name]], quiet=True)
        model.sample(SEED, target_accept=0.95).save(path)
    fit = coralfit.load_fit(path)
    if not fit.diagnostics.passed:
        sys.exit(f"The {name} fit failed its diagnostics: {fit.diagnostics}")
    return fit


def new_species(fits, form, rng):
    """Return draws for a species that was never measured, averaged over the years."""
    p = {}
    for fit in fits.values():
        own = class_of(fit).population(fit, {"form": form, "species": "new"}, SEED)
        kept = rng.choice(len(fit.draws(fit.details["sampled"][0])), DRAWS, replace=False)
        p |= {name: values[kept, 0] for name, values in own.items()}
    for name in FITTED[:3]:
        p[name] = p[name] * flattening(p["survival_year_sd"] ** 2)
    p["loss_sd"] = np.hypot(p["loss_sd"], p["loss_year_sd"])
    return {name: p[name] for name in FITTED}


def on_a_new_reef(p, rng):
    """One reef cannot show how reefs differ, so add the widths that any borrowed value has."""
    p = dict(p)
    for name in (name for name in FITTED if PARAMETERS[name].width):
        change = rng.normal(0, PARAMETERS[name].width, DRAWS)
        p[name] = PARAMETERS[name].link.shift(p[name], change)
        if intercept := PARAMETERS[name].intercept:
            p[intercept] = p[intercept] - change * PIVOT_SIZE
    return p


def persisting(p, form, ranges, rng):
    """Return the draws that could make reefs, as these species do, each with its settlement."""
    assumed = {n: entry["median"] for n, entry in assumed_of(form).items()}
    usual, lives = published_sets()["published-lizard"].values() | assumed, []
    trusted = (SizeRange(*ranges[rate], True) for rate in ("survival", "growth", "fecundity"))
    structure = Structure(Mesh(-11, ranges["survival"][1] + 1, 400, True), None, *trusted)
    for draw in range(DRAWS):
        kernel = build_kernel(usual | {name: v[draw] for name, v in p.items()}, structure)
        year = OTHER_SURVIVAL * kernel.matrix
        life = np.linalg.solve(np.eye(len(year)) - year.T, kernel.recruit_sizes @ year)
        lives.append(
            usual["recruit_survival"] * life @ np.column_stack([kernel.eggs, kernel.areas])
        )
    eggs, area = np.transpose(lives)
    settlement = rng.lognormal(np.log(LIFETIME_RECRUITS), THEIR_LOG_SD, DRAWS) / (eggs + 1e-300)
    cover = area / (area + usual["recruit_crowding"])  # where settlers are never short
    kept = (settlement <= MOST_SETTLEMENT) & (cover >= LEAST_COVER)
    return {name: values[kept] for name, values in (p | {"settlement": settlement}).items()}


def entry(fits, form):
    rng = np.random.default_rng([SEED, *form.encode()])
    sizes = {n: np.log(fit.data.area_m2[fit.data.form == form]) for n, fit in fits.items()}
    ranges = {n: [sizes[n].min(), sizes[n].max()] for n in ("survival", "growth", "fecundity")}
    p = persisting(on_a_new_reef(new_species(fits, form, rng), rng), form, ranges, rng)
    links = [PARAMETERS[name].link for name in p]
    normal = np.array(
        [link.forward(values) for link, values in zip(links, p.values(), strict=True)]
    )

    def rounded(values):
        return np.vectorize(lambda value: float(f"{value:.4g}"))(values).tolist()

    rows = fits["survival"].data
    return {
        "species": sorted(rows.species[rows.form == form].unique()),
        "share_persisting": round(len(p["settlement"]) / DRAWS, 2),
        "medians": rounded(
            [link.backward(m) for link, m in zip(links, normal.mean(1), strict=True)]
        ),
        "sds": rounded(normal.std(axis=1)),
        "correlations": np.corrcoef(normal).round(4).tolist(),
        "sizes": np.round([sizes["survival"].mean(), sizes["survival"].std()], 1).tolist(),
        "ranges": {rate: np.round(ends, 1).tolist() for rate, ends in ranges.items()},
    }


def written(library):
    """Return TOML with each row of numbers on one line."""
    lines = tomli_w.dumps(library, indent=0).replace("[\n", "[").replace(",\n]", "]")
    return HEAD + lines.replace("],\n[", "],\t[").replace(",\n", ", ").replace("\t", "\n    ")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        fits = {name: fitted(name, table, folder) for name, table in tables().items()}
    library = {
        "format": 1,
        "source": "11 species at Lizard Island (Madin et al. 2023)",
        "parameters": [*FITTED, "settlement"],
        "forms": {form: entry(fits, form) for form in sorted(set(fits["survival"].data.form))},
    }
    OUT.write_text(written(library), encoding="utf-8")
