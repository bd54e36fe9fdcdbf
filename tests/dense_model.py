"""The literal model, as an array over size, genotype and environment. It uses no coralfit code."""

import numpy as np
from scipy.special import expit, logit, ndtr


def vital_rates(p, bins):
    """Return areas, U[to, from], eggs, and the sizes of the first colonies and of recruits."""
    edges = np.linspace(-11, -1, bins + 1)
    x = (edges[1:] + edges[:-1]) / 2
    area = np.exp(x)
    survival = expit(np.polyval([p[f"survival_b{k}"] for k in (3, 2, 1, 0)], x))

    largest = np.pi * (np.sqrt(area / np.pi) + p["radial_growth"]) ** 2
    least_loss = np.clip(1 - np.exp(edges)[:, None] / largest, 0, 1)
    cdf = ndtr((p["loss_intercept"] + p["loss_slope"] * x - logit(least_loss)) / p["loss_sd"])
    cdf[0], cdf[-1] = 0, 1

    eggs = area * p["polyp_density"] * p["fertile_fraction"]
    eggs *= expit(p["maturity_intercept"] + p["maturity_slope"] * x)
    eggs *= np.exp(p["eggs_intercept"] + p["eggs_slope"] * x)
    eggs[200 * np.sqrt(area / np.pi) < p["mature_diameter"]] = 0

    diameters = 200 * np.sqrt(np.exp(edges) / np.pi)
    recruits = binned_normal(diameters, p["recruit_diameter_mean"], p["recruit_diameter_sd"])
    return area, np.diff(cdf, axis=0) * survival, eggs, binned_normal(edges, -4.93, 0.9), recruits


def binned_normal(edges, mean, sd):
    mass = np.diff(ndtr((edges - mean) / sd))
    return mass / mass.sum()


def normal_on(points, mean, variance):
    density = np.exp(-((points - mean) ** 2) / (2 * variance))
    return density / density.sum()


def dense_run(
    p,
    dhw,
    bins=400,
    grid=100,
    genotypes=(-0.5, 8.0),
    form="beverton-holt",
    eroding=False,
    heat_limits_fecundity=False,
    other_survival=None,
    outplants=None,
    larvae=None,
    last_state=None,
):
    """Return adult cover, total cover, mean genotype and its variance, a row a year.

    By year, `outplants` are (number, bin, genotype) and `larvae` are (settlers, genotype).
    The dict `last_state` gets the colonies in each bin, and the sum of their genotypes.
    """
    area, transition, eggs, first, recruit_sizes = vital_rates(p, bins)
    founder_variance = variance = p["heritability"] * p["tolerance_variance"]
    environmental = p["tolerance_variance"] - variance
    g = np.linspace(*genotypes, grid)
    e = np.linspace(-4.5, 4.5, grid) * np.sqrt(environmental)
    e_shares, z = normal_on(e, 0, environmental), (g[:, None] + e).ravel()
    mean, recruit_area = p["tolerance_mean"], area @ recruit_sizes

    def moments(weights):
        by_genotype = weights.reshape(grid, grid).sum(axis=1) / weights.sum()
        return by_genotype @ g, by_genotype @ (g - by_genotype @ g) ** 2

    founders = np.outer(normal_on(g, mean, variance), e_shares).ravel()
    n = np.outer(first * p["initial_cover"] / (area @ first), founders)
    fertility = np.exp(-((z - mean) ** 2) / (2 * p.get("tolerance_width", np.inf) ** 2))
    fertility /= fertility @ founders
    root = p["tolerance_root"]
    highest = (mean**root + p.get("tolerance_limit", np.inf)) ** (1 / root)
    apart = np.log(area) - np.average(np.log(area), weights=first * area)
    felt = np.exp(p.get("heat_size_slope", 0) * apart + p.get("heat_size_curve", 0) * apart**2)
    rows, newest = [], 0 * n
    for year, heat in enumerate(dhw):
        if year in (outplants or {}):
            number, at, own_mean = outplants[year]
            free, held = 1 - (area @ (n - newest)).sum(), (area @ newest).sum()
            number = min(number, free / area[at])
            n -= newest * max(0, 1 - (free - number * area[at]) / held)
            n[at] += number * np.outer(normal_on(g, own_mean, founder_variance), e_shares).ravel()
        if heat > 0:
            n *= z > (heat * felt[:, None]) ** (1 / p["tolerance_root"])
        n = (transition * (1 if other_survival is None else other_survival[year])) @ n
        cover = (area @ n).sum()
        if cover > 1:
            n /= cover
            cover = 1.0

        spawned = eggs @ n * fertility
        if spawned.sum() > 0:
            mean, among_parents = moments(spawned)
            mean = min(mean, highest)
            variance = min(variance, among_parents) if eroding else variance
        local = p["settlement"] * spawned.sum()
        if heat_limits_fecundity:
            local *= max(0, 1 - (heat / 8) ** 2)
        added, added_mean = (larvae or {}).get(year, (0, 0))
        settlers = local + p["larval_supply"] + added
        survival = (
            p["recruit_survival"]
            * {
                "beverton-holt": 1 / (1 + p["recruit_crowding"] * settlers),
                "ricker": np.exp(-p["recruit_crowding"] * settlers),
                "none": 1,
            }[form]
        )
        recruits = (1 - cover) * min(settlers * survival, 1 / recruit_area)

        g_shares = normal_on(g, mean, variance)
        if "larval_tolerance_mean" in p:
            foreign = normal_on(g, p["larval_tolerance_mean"], founder_variance)
            g_shares = (local * g_shares + p["larval_supply"] * foreign) / (settlers - added)
        if added:
            g_shares += added / settlers * (normal_on(g, added_mean, founder_variance) - g_shares)
        newest = np.outer(recruits * recruit_sizes, np.outer(g_shares, e_shares))
        n += newest
        rows.append((cover, cover + recruits * recruit_area, *moments(n.sum(axis=0))))
    if last_state is not None:
        last_state |= {"colonies": n.sum(axis=1), "genotypes": n @ g.repeat(grid)}
    return np.array(rows)
