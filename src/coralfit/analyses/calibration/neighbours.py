"""Where the reefs lie, which of them are filtered together, and the chance that they share."""

import numpy as np

from coralfit.surveys.reefs import EARTH_RADIUS_KM

LARGEST = 100
"""The most reefs in one neighbourhood. The cost of a survey grows with the square of this."""
_WAVES = 48


def in_space(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    """Return places by (reef, axis), in km. A reef with no position is put amid the others."""
    north, east = np.radians(latitudes), np.radians(longitudes)
    axes = (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north))
    places = EARTH_RADIUS_KM * np.column_stack(axes)
    lost = np.isnan(places).any(axis=1)
    places[lost] = 0 if lost.all() else np.median(places[~lost], axis=0)
    return places


def neighbourhoods(places: np.ndarray, surveyed: np.ndarray) -> np.ndarray:
    """Label each reef with the first of its neighbourhood. One with no survey stands alone."""
    labels, left = np.arange(len(places)), [np.flatnonzero(surveyed)] * bool(surveyed.any())
    while left:
        reefs = left.pop()
        if len(reefs) <= LARGEST:
            labels[reefs] = reefs.min()
            continue
        along = places[reefs, places[reefs].std(axis=0).argmax()]
        left += np.array_split(reefs[along.argsort(kind="stable")], 2)
    return labels


def shared_normals(
    rng: np.random.Generator, places: np.ndarray, range_km: float, shape: tuple[int, ...]
) -> np.ndarray:
    """Return standard normals by (*shape, reef), correlated among reefs as exp(−km / range).

    They are sums of waves whose frequencies are drawn from that correlation's spectrum, a Cauchy
    distribution. So a reef's numbers do not depend on which other reefs are asked for.
    """
    frequencies = rng.standard_normal((3, _WAVES)) / rng.standard_normal(_WAVES)
    phases = (places @ frequencies).T / range_km
    waves = np.vstack([np.cos(phases), np.sin(phases)]) / np.sqrt(_WAVES)
    heights = rng.standard_normal((np.prod(shape), len(waves)))
    return np.asarray(heights @ waves).reshape(*shape, len(places))
