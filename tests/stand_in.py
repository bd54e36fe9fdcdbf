"""A quick stand-in for NUTS: a normal about the peak of the NumPy density.

All else in a fit runs as usual. With hundreds of rows and no groups it is close to the posterior.
It holds the SD of a formula's groups near its prior median, so it cannot test that SD.
"""

from contextlib import contextmanager
from unittest import mock

import numpy as np
import xarray as xr
from scipy import optimize, special, stats

from coralfit.analyses.calibration import outlook
from coralfit.core.namespace import NUMPY
from coralfit.inference import sampler
from coralfit.inference.ensembles import cut
from coralfit.inference.ensembles import sampler as ensembles

_MOST_DRAWS = 200  # in a chain: four are then enough to pass the diagnostics
_STEP, _HELD_SPREAD = 1e-5, 0.05


def sampling():
    """Return a context in which every model is fitted by the stand-in."""
    return mock.patch.object(sampler, "sample", _sample)


def remembering(peaks):
    """Return a context in which each peak is taken from `peaks`, or else found and put there.

    The search ends at a point that turns on the processor's rounding.
    """

    def recalled(density, held, search=_peak):
        key = f"{density.model.name}, {len(density.names)} terms, {density.kept.sum():g} rows"
        if key not in peaks:
            peaks[key] = search(density, held).round(3).tolist()
        return np.array(peaks[key])

    return mock.patch(f"{__name__}._peak", recalled)


class _Density:
    """A model's log density, at points by (point, dimension) on the links of its priors."""

    def __init__(self, model, run):
        self.model, self.kept = model, run.weights(len(model.rows))
        self.names = np.concatenate([[name] * (p.length or 1) for name, p in model.priors.items()])

    def free(self, points):
        priors = self.model.priors.items()
        return {name: p.link.backward(points[:, self.names == name]) for name, p in priors}

    def of_prior(self, points):
        return sum(self.model.priors[n].log_density(v) for n, v in self.free(points).items())

    def by_row(self, points):
        model = self.model
        p = model.parameters(self.free(points), model.data, NUMPY)
        return np.hstack(
            [
                rows.log_density(model.data[name]) * self.kept[model.rows_of(model.rows, name)]
                for name, rows in model.likelihoods(p, model.data, NUMPY).items()
            ]
        )

    def __call__(self, points):
        return self.of_prior(points) + self.by_row(points).sum(axis=1)


def _peak(density, held):
    priors = density.model.priors.values()
    start = np.concatenate(
        [p.link.forward(p.quantile(np.full(p.length or 1, 0.5))) for p in priors]
    )
    steps = _STEP * np.vstack([np.zeros(len(start)), np.eye(len(start))])

    def cost(point):
        with np.errstate(all="ignore"):  # the search may try impossible values
            near = np.fmax(density(point + steps), -1e9)
        return -near[0], (near[0] - near[1:]) / _STEP

    bounds = [(v, v) if fixed else (v - 10, v + 10) for v, fixed in zip(start, held, strict=True)]
    return optimize.minimize(cost, start, jac=True, bounds=bounds, options={"ftol": 1e-7}).x


def _precision(density, peak):
    """Return the priors' curvature, plus the information that the rows' scores estimate."""
    unit, wide = np.eye(len(peak)), 0.01
    scores = (density.by_row(peak + _STEP * unit) - density.by_row(peak[None])) / _STEP
    above, at, below = (density.of_prior(peak + side * wide * unit) for side in (1, 0, -1))
    return scores @ scores.T + np.diag(np.maximum((2 * at - above - below) / wide**2, 0.1))


def _sample(model, options, run):
    density, count = _Density(model, run), min(options.draws, _MOST_DRAWS)
    sds = [f"{effect.name}_sd" for effect in model.effects.effects if effect.term.grouped]
    held = np.isin(density.names, sds)
    peak = _peak(density, held)
    precision = _precision(density, peak) * np.outer(~held, ~held) + np.diag(held / _HELD_SPREAD**2)
    # Each half of each chain is spread evenly, so that R-hat cannot fail by chance.
    even = stats.qmc.LatinHypercube(len(peak), seed=run.seed)
    halves = (count // 2, count - count // 2) * options.chains
    normal = stats.norm.ppf(np.vstack([even.random(half) for half in halves]))
    points = peak + normal @ np.linalg.inv(np.linalg.cholesky(precision))
    logp = np.concatenate([density(half) for half in np.array_split(points, len(halves))])
    statistics = {"logp": logp, "diverging": np.zeros(len(points), bool)}
    by_chain = {n: (("chain", "draw"), v.reshape(-1, count)) for n, v in statistics.items()}
    return sampler.Draws(density.free(points), xr.Dataset(by_chain))


@contextmanager
def calibrating():
    """Run no calibration by emcee, whose path turns on the last digit.

    Its draws are a narrowed prior, moved smoothly towards where the likelihood is higher, and then
    to suit each draw of the vital rates. The outlook's weights are learnt from two seasons.
    """
    with (
        mock.patch.multiple(ensembles, find_peak=lambda _, starts, __: starts[0], sample=_nudged),
        mock.patch.object(cut.Proposal, "own_points", _moved),
        mock.patch.multiple(outlook, TRIAL_ORIGINS=2, _TRIAL_DRAWS=4),
    ):
        yield


def _nudged(density, peak, job):
    points = 0.5 * np.random.default_rng(job.seed).standard_normal((40, len(peak)))
    points += special.softmax(density(points) / 20) @ points
    diagnostics = np.full((2, len(peak)), [[0.01], [1]])
    return ensembles.Chains(points.reshape(2, 1, 20, -1), np.zeros((2, 1, 20)), *diagnostics)


def _moved(proposal, density, terms, count, rng, climb):
    apart = rng.choice(proposal.points, count) - proposal.centre
    return cut.OwnPoints(
        proposal.moved(terms, count)[0] + apart, np.full(count, 40), np.zeros(count)
    )
