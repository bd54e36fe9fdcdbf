"""The peer's whole command: four models in NumPyro, with the same data and priors as coralfit's.

python benchmarks/numpyro_models.py MODEL DATA.npz DRAWS    prints the least ESS
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro import sample
from numpyro.diagnostics import summary
from numpyro.infer import MCMC, NUTS


def survival(d, groups=()):
    size = (d["x"] - d["x_mean"]) / d["x_sd"]
    b = sample("b", dist.Normal(0, jnp.array([2.5, 1.5, 1])))
    logit = b[0] + b[1] * size + b[2] * size**2
    for group in groups:
        index = d[f"survival_{group}_index"]
        scores = sample(group, dist.Normal().expand([int(index.max()) + 1]))
        logit += sample(f"{group}_sd", dist.HalfNormal(1)) * scores[index]
    sample("survived", dist.Bernoulli(jax.nn.sigmoid(logit) ** d["years"]), obs=d["survived"])


def pooled_survival(d):
    survival(d, ("species", "year"))


def growth(d):
    radial = sample("radial", dist.LogNormal(np.log(0.02), 1.5))
    level, slope = sample("level", dist.Normal(-1, 2)), sample("slope", dist.Normal())
    sd = sample("sd", dist.LogNormal(0, 0.7))
    noise = sample("noise", dist.LogNormal(np.log(0.1), 0.7))
    largest = jnp.log(np.pi * (np.sqrt(np.exp(d["x"]) / np.pi) + radial) ** 2)
    z, step = np.linspace(-5, 5, 80, retstep=True)
    logit = (level + slope * (d["x"] - d["x_mean"]))[:, None] + sd * z
    error = (d["next_size"] - largest)[:, None] + jax.nn.softplus(logit)
    terms = dist.Normal(0, noise).log_prob(error) - z**2 / 2 + np.log(step)
    numpyro.factor("next_size", jax.nn.logsumexp(terms, axis=1).sum())


def heritability(d):
    trait = sample("trait", dist.Normal(-0.5, 1.5).expand([len(d["trait_effect_columns"])]))
    scores = sample("study", dist.Normal().expand([len(d["starts"])]))
    study = sample("study_sd", dist.HalfNormal(0.5)) * scores
    mean = trait @ d["trait_effect_columns"] + study[d["group"]]
    mean += sample("narrow", dist.Normal()) * d["narrow_effect_columns"].ravel()
    sd = jnp.sqrt(d["sampling_variance"] + sample("estimate_sd", dist.HalfNormal(0.5)) ** 2)
    sample("y", dist.Normal(mean, sd), obs=d["y"])


if __name__ == "__main__":
    name, data, draws = sys.argv[1:]
    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    arrays = dict(np.load(data))
    kernel = NUTS(lambda: globals()[name](arrays), target_accept_prob=0.9)
    chains = MCMC(kernel, num_warmup=500, num_samples=int(draws), num_chains=4, progress_bar=False)
    chains.run(jax.random.key(1))
    found = summary(chains.get_samples(group_by_chain=True))
    print(min(np.min(variable["n_eff"]) for variable in found.values()))
