"""Simulated literatures and breeding designs. They share no code with the models."""

from itertools import product

import numpy as np
import pandas as pd

TRAIT_MEANS = {"bleaching": -0.7, "growth": -0.9, "survival": -0.3}
SLOPE, NARROW, STUDY_SD, ESTIMATE_SD = 0.08, -0.2, 0.2, 0.12


def literature(studies, each, seed=1, traits=TRAIT_MEANS):
    """Return estimates whose errors are normal on the scale of the meta-analysis."""
    rng, count = np.random.default_rng(seed), studies * each
    study = np.repeat(np.arange(studies), each)
    table = pd.DataFrame(
        {
            "study": [f"simulated {number}" for number in study],
            "trait": np.resize(list(traits), count),
            "type": rng.choice(["broad", "narrow"], count),
            "stage": rng.choice(["adult", "juvenile"], count),
            "species": rng.choice(list("abcdefg"), studies)[study],
            "warming": rng.uniform(0, 4, count).round(1),
        }
    )
    se = rng.uniform(0.05, 0.2, count)
    y = table.trait.map(traits) + NARROW * (table.type == "narrow") + SLOPE * table.warming**0.5
    y += rng.normal(0, STUDY_SD, studies)[study] + rng.normal(0, np.hypot(ESTIMATE_SD, se))
    ends = {"h2": y, "lower": y - 1.984 * se, "upper": y + 1.984 * se}
    return table.assign(**{name: np.exp(values) - 0.2 for name, values in ends.items()})


def _table(rows):
    return pd.DataFrame(rows, columns=["individual", "sire", "dam"])


def clones(genets, ramets):
    return _table((f"g{genet}", "", "") for genet in range(genets) for _ in range(ramets))


def nested(sires, dams, offspring):
    crosses = product(range(sires), range(dams), range(offspring))
    return _table((f"o{s}-{d}-{o}", f"s{s}", f"d{s}-{d}") for s, d, o in crosses)


def diallel(parents, offspring):
    """Each colony is both sire and dam, as hermaphrodites are."""
    crosses = product(range(parents), range(parents), range(offspring))
    return _table((f"o{s}-{d}-{o}", f"p{s}", f"p{d}") for s, d, o in crosses if s != d)


def generations(size, count, rng):
    """Return a closed, and so inbred, population, with the founders first."""
    rows = [(f"0-{at}", "", "") for at in range(size)]
    for generation, at in product(range(1, count), range(size)):
        parents = rng.choice(max(2, size // 4), 2, replace=False)
        rows.append((f"{generation}-{at}", *(f"{generation - 1}-{p}" for p in parents)))
    return _table(rows)


def relationships(table):
    """Return the names and the relationship matrix, by the tabular method. Parents come first."""
    parents = {row.individual: (row.sire, row.dam) for row in table.itertuples()}
    founders = sorted({*table.sire, *table.dam} - {"", *parents})
    names = [*founders, *parents]
    place, matrix = {name: at for at, name in enumerate(names)}, np.eye(len(names))
    for at, name in enumerate(names):
        known = [place[parent] for parent in parents.get(name, ()) if parent]
        matrix[at, :at] = matrix[:at, at] = matrix[known, :at].sum(axis=0) / 2
        matrix[at, at] += matrix[tuple(known)] / 2 if len(known) == 2 else 0
    return place, matrix


def genetic_values(table, rng, loci=200):
    """Return each row's genetic value, of variance 1 in founders, by dropping genes down."""
    genomes = {}

    def gamete(parent):
        if not parent:
            return rng.normal(0, (2 * loci) ** -0.5, loci)
        if parent not in genomes:
            genomes[parent] = np.array([gamete(""), gamete("")])
        return genomes[parent][rng.integers(2, size=loci), np.arange(loci)]

    for row in table.itertuples():
        if row.individual not in genomes:
            genomes[row.individual] = np.array([gamete(row.sire), gamete(row.dam)])
    return np.array([genomes[name].sum() for name in table.individual])


def measured(table, heritability, rng):
    """Return the table with a trait of mean 0 and variance 1."""
    noise = rng.normal(0, np.sqrt(1 - heritability), len(table))
    return table.assign(value=np.sqrt(heritability) * genetic_values(table, rng) + noise)
