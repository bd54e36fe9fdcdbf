"""The larvae that reefs send each other, and the genes that those carry. All is compiled."""

import math

import numpy as np

from coralfit.core.jit import inner_loop
from coralfit.drivers.dispersal import Routes

_ONE_COHORT = 1e-10
"""The variance among the sources' means under which their settlers are one cohort."""


@inner_loop
def exchange(populations: np.ndarray, rules: np.ndarray, routes: Routes, used: np.ndarray) -> None:
    """Give each of one run's reefs its settlers. `used` has each taxon's matrix for the year.

    The settlers form two cohorts, which keep three moments of their sources' means. One normal
    would hide the few tolerant larvae that an adapted reef sends to a naive one.
    """
    for sink in range(len(populations)):
        for taxon in range(len(rules)):
            here, own, starts = populations[sink, taxon], rules[taxon], routes.starts[used[taxon]]
            arriving = imported = first = second = third = variance = 0.0
            for route in range(starts[sink], starts[sink + 1]):
                source = populations[routes.sources[route], taxon]
                settlers = routes.weights[route] * source.larvae
                apart = source.parent_mean - here.parent_mean
                arriving += settlers
                imported += settlers * (routes.sources[route] != sink)
                first += settlers * apart
                second += settlers * apart * apart
                third += settlers * apart * apart * apart
                variance += settlers * (source.recruit_variance - here.recruit_variance)
            here.arriving, here.imported = arriving, imported
            # A supply with no mean of its own is one more source, which is like the reef itself.
            total = arriving + (own.larval_supply if math.isnan(own.larval_mean) else 0.0)
            if not total > 0:
                continue
            shift = first / total
            among = max(second / total - shift * shift, 0.0)
            here.settler_variance = max(here.recruit_variance + variance / total, 0.0)
            here.among_sources, here.lower_mean = among, here.parent_mean + shift
            if among >= _ONE_COHORT:
                skew = (third / total - shift * (3 * among + shift * shift)) / (2 * among)
                half = math.sqrt(skew * skew + among)
                here.upper_mean = here.lower_mean + skew + half
                here.lower_mean += skew - half
                here.upper_share = (half - skew) / (2 * half)


@inner_loop
def credit_sources(populations: np.ndarray, routes: Routes, used: np.ndarray) -> None:
    """Add the year's recruits to the tallies of the reefs that got them and that sent them."""
    for sink in range(len(populations)):
        for taxon in range(len(used)):
            here, starts = populations[sink, taxon], routes.starts[used[taxon]]
            if not here.recruits > 0:
                continue
            for_each = routes.areas[sink] * here.recruits / here.settlers
            here.recruited += routes.areas[sink] * here.recruits
            here.received += for_each * here.imported
            for route in range(starts[sink], starts[sink + 1]):
                if routes.sources[route] != sink:
                    source = populations[routes.sources[route], taxon]
                    source.sent += for_each * routes.weights[route] * source.larvae
