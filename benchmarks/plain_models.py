"""Each model as one would first write it in PyMC, with the same data and priors as coralfit's."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def survival(d):
    size = (d["x"] - d["x_mean"]) / d["x_sd"]
    b = pm.Normal("b", 0, [2.5, 1.5, 1])
    chance = pm.math.invlogit(b[0] + b[1] * size + b[2] * size**2) ** d["years"]
    pm.Bernoulli("survived", chance, observed=d["survived"])


def growth(d):
    radial = pm.LogNormal("radial", np.log(0.02), 1.5)
    level, slope = pm.Normal("level", -1, 2), pm.Normal("slope", 0, 1)
    sd, noise = pm.LogNormal("sd", 0, 0.7), pm.LogNormal("noise", np.log(0.1), 0.7)
    largest = pt.log(np.pi * (np.sqrt(np.exp(d["x"]) / np.pi) + radial) ** 2)
    z, step = np.linspace(-5, 5, 80, retstep=True)
    logit = (level + slope * (d["x"] - d["x_mean"]))[:, None] + sd * z
    error = (d["next_size"] - largest)[:, None] + pt.softplus(logit)
    terms = pm.logp(pm.Normal.dist(0, noise), error) - z**2 / 2 + np.log(step)
    pm.Potential("next_size", pm.math.logsumexp(terms, axis=1).sum())


def normal_growth(d):
    change, slope = pm.Normal("change", 0, 1), pm.LogNormal("slope", np.log(0.9), 0.3)
    mean = d["x_mean"] + change + slope * (d["x"] - d["x_mean"])
    pm.Normal("next_size", mean, pm.LogNormal("sd", np.log(0.3), 1), observed=d["next_size"])


def fecundity(d):
    x = d["x"] - d["x_mean"]
    maturity, eggs = (
        pm.Normal("maturity", 0, [2.5, 2]),
        pm.Normal("eggs", [np.log(10), 0], [2, 0.5]),
    )
    alike, cv = pm.LogNormal("alike", 1, 1.5), pm.LogNormal("cv", np.log(0.3), 1)
    share = pm.math.invlogit(maturity[0] + maturity[1] * x)
    shapes = {"alpha": share * alike, "beta": (1 - share) * alike}
    pm.BetaBinomial("mature", n=d["polyps"], **shapes, observed=d["mature"])
    mean = pt.exp(eggs[0] + eggs[1] * x[d["breeding"]])
    pm.Gamma("mean_eggs", mu=mean, sigma=cv * mean, observed=d["mean_eggs"])


def polyp_density(d):
    mean, cv = pm.LogNormal("mean", np.log(3e5), 2), pm.LogNormal("cv", np.log(0.3), 0.7)
    pm.Gamma("density", mu=mean, sigma=cv * mean, observed=d["density"])


def recruitment(d):
    death_rate, share = -pt.log(pm.Beta("typical", 1, 1)), pm.Beta("share", 1, 2)
    crowding = pt.expm1(share * death_rate) / d["mean_density"]
    chance = pt.exp((share - 1) * death_rate) / (1 + crowding * d["density"])
    pm.Binomial("survivors", n=d["settlers"], p=chance, observed=d["survivors"])


def recruit_count(d):
    rate, shape = pm.LogNormal("rate", np.log(5), 2.5), pm.LogNormal("shape", 1, 1.5)
    pm.NegativeBinomial("recruits", mu=rate * d["exposure"], alpha=shape, observed=d["recruits"])


def recruit_size(d):
    mean, sd = pm.LogNormal("mean", np.log(2), 1), pm.LogNormal("sd", 0, 1)
    pm.TruncatedNormal("diameter", mu=mean, sigma=sd, lower=0, observed=d["diameter"])


def heat_mortality(d):
    intercept, slope = pm.HalfNormal("intercept", 1), pm.LogNormal("slope", np.log(0.2), 1)
    sd = pm.LogNormal("sd", np.log(0.4), 0.7)
    pm.Normal("log_change", intercept - slope * d["dhw"], sd, observed=d["log_change"])


def heritability(d):
    trait = pm.Normal("trait", -0.5, 1.5, shape=len(d["trait_effect_columns"]))
    study = pm.HalfNormal("study_sd", 0.5) * pm.Normal("study", shape=len(d["starts"]))
    mean = trait @ d["trait_effect_columns"] + study[d["group"]]
    mean += pm.Normal("narrow", 0, 1) * d["narrow_effect_columns"]
    sd = pt.sqrt(d["sampling_variance"] + pm.HalfNormal("estimate_sd", 0.5) ** 2)
    pm.Normal("y", mean, sd, observed=d["y"])


def pooled_survival(d):
    size = (d["x"] - d["x_mean"]) / d["x_sd"]
    b = pm.Normal("b", 0, [2.5, 1.5, 1])
    logit = b[0] + b[1] * size + b[2] * size**2
    for group in ("species", "year"):
        index = d[f"survival_{group}_index"]
        effects = pm.HalfNormal(f"{group}_sd", 1) * pm.Normal(group, shape=int(index.max()) + 1)
        logit += effects[index]
    pm.Bernoulli("survived", pm.math.invlogit(logit) ** d["years"], observed=d["survived"])
