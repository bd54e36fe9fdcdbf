"""A user's own function for a vital rate, tabled for each draw.

A table can be stored, compared and sent to a cluster, and a function cannot.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note
from coralfit.core.size import AREA
from coralfit.core.size_curves import SCORES, Curves
from coralfit.inference.declarations import curve_names
from coralfit.vital_rates.growth.formula import OWN_GROWTH
from coralfit.vital_rates.outside import OutsidePosterior, as_posterior, doubts
from coralfit.vital_rates.survival import COEFFICIENTS

_ANY_SIZE = (-14.0, 4.0)
"""From a settler 1 mm across to a colony of 8 m."""
_POINTS, _GROWTH_POINTS, _MOST_GROWTHS = 513, 97, 1000
_STEP_EDGES = 0.02 * np.sinh(np.linspace(-7.5, 7.5, 1001))
"""Changes in ln area, close together near 0, where a slow grower has them all."""
_SURE, _NO_EGGS = 40.0, -1000.0
_RANGES = {
    "survival": (1.0, "a chance from 0 to 1"),
    "growth": (np.inf, "a finite density of 0 or more"),
    "fecundity": (np.inf, "a finite number of eggs, 0 or more"),
}
_ONE_EGG_A_M2 = {
    **dict.fromkeys(("polyp_density", "fertile_fraction"), 1.0),
    **dict.fromkeys(("mature_diameter", "maturity_slope", "eggs_intercept", "eggs_slope"), 0.0),
    "maturity_intercept": _SURE,
}


class OwnRate(OutsidePosterior):
    """Your own function for a vital rate, with its draws. Give it to a study among its `fits`.

    It then replaces the built-in rate in λ, projections, calibration, grids and restoration.

    Args:
        rate: "survival", "growth" or "fecundity".
        function: Takes arrays of x = ln(planar area in m²), and one draw `p`. `survival(x, p)` is
            the chance of living a year without heat, `growth(next_x, x, p)` is the density of a
            survivor's size a year on, and `fecundity(x, p)` is a colony's eggs in a year.
        draws: What `pm.sample` returns, a Dataset, a DataFrame or a dict of arrays. The names are
            your own, and a parameter may be a vector.
        areas_m2: The areas that it was fitted to, or their least and greatest. Beyond them, the
            chance, the change in x, or the eggs per m² hold their end values. Without this, the
            function is used at every size.
        taxon: In a community, the taxon that it is for.

    Example:
        >>> def survival(x, p):
        ...     return 1 / (1 + np.exp(-p["a"] - p["b"] * np.tanh(x + 4)))
        >>> own = coralfit.OwnRate("survival", survival, {"a": [1.0, 1.2], "b": [0.5, 0.4]})
        >>> coralfit.check("example", fits=[own], quiet=True)
        []
    """

    def __init__(
        self,
        rate: str,
        function: Callable[..., Any],
        draws: Any,
        areas_m2: ArrayLike | None = None,
        taxon: str | None = None,
    ) -> None:
        if rate not in _RANGES:
            raise InputError(f"OwnRate: there is no rate {rate!r}. {suggest(str(rate), _RANGES)}")
        if not callable(function):
            raise InputError(f"OwnRate: {rate} must be a function, such as lambda x, p: 0.8.")
        name, sizes = f"your own {rate} function", _sizes(areas_m2)
        posterior, groups = as_posterior(draws, f"the draws of {name}")
        notes = doubts(posterior, groups.get("sample_stats"), name)
        total = posterior.sizes["chain"] * posterior.sizes["draw"]
        flat = {str(n): v.values.reshape(total, *v.shape[2:]) for n, v in posterior.items()}
        ends = _ANY_SIZE if sizes is None else (sizes.min(), sizes.max())
        kept = min(total, _MOST_GROWTHS) if rate == "growth" else total
        each = (_Draw(flat, at * total // kept, rate) for at in range(kept))
        x = np.linspace(ends[0], ends[1], _GROWTH_POINTS if rate == "growth" else _POINTS)
        curve = {"survival": "survival", "growth": OWN_GROWTH, "fecundity": "eggs"}[rate]
        row, weight = curve_names(curve)
        if rate == "growth":
            values, row, constants = _steps(function, x, each, notes), OWN_GROWTH, {}
        elif rate == "survival":
            values = np.clip([special.logit(p.call(function, x)) for p in each], -_SURE, _SURE)
            constants = dict.fromkeys(COEFFICIENTS, 0.0) | {weight: 1.0}
        else:
            eggs = np.array([p.call(function, x) for p in each])
            values = np.where(eggs > 0, np.log(np.maximum(eggs, 1e-300)) - x, _NO_EGGS)
            constants = _ONE_EGG_A_M2 | {weight: 1.0}
        rows = {row: np.arange(kept, dtype=float)}
        fitted = None  # two ends alone say nothing of what sizes a population has
        if sizes is not None and len(sizes) > 2:
            fitted = pd.DataFrame({"years": 1.0, AREA: np.exp(sizes)})
        curves = {curve: Curves(x, values)}
        super().__init__(name, rows, constants, notes, fitted, curves, rate, taxon or "")

    def __repr__(self) -> str:
        return f"OwnRate({self.function_of!r}), with {len(self):,} draws"


class _Draw(Mapping[str, Any]):
    def __init__(self, draws: Mapping[str, np.ndarray], at: int, rate: str) -> None:
        self._draws, self._at, self._rate = draws, at, rate

    def __getitem__(self, name: str) -> Any:
        return self._draws[name][self._at]

    def __iter__(self) -> Iterator[str]:
        return iter(self._draws)

    def __len__(self) -> int:
        return len(self._draws)

    def call(self, function: Callable[..., Any], *sizes: np.ndarray) -> np.ndarray:
        place, shape = f"OwnRate: the {self._rate} function", np.broadcast(*sizes).shape
        try:
            values = np.broadcast_to(np.asarray(function(*sizes, self), float), shape)
        except KeyError as error:
            hint = suggest(str(error.args[0]), self)
            raise InputError(f"{place} reads p[{error}], which the draws lack. {hint}") from error
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{place} failed: {error}. It must take arrays, as {self._rate}"
                f"({'next_x, ' * (len(sizes) > 1)}x, p), and return a number for each size."
            ) from error
        most, words = _RANGES[self._rate]
        if (wrong := ~(np.isfinite(values) & (values >= 0) & (values <= most))).any():
            x = np.broadcast_to(sizes[-1], shape)[wrong][0]
            raise InputError(
                f"{place} gives {values[wrong][0]:.4g} at x = {x:.4g}, in draw {self._at}. Make it "
                f"{words}, or give areas_m2 to keep it to the sizes that were measured."
            )
        return values


def _sizes(areas: ArrayLike | None) -> np.ndarray | None:
    if areas is None:
        return None
    values = np.ravel(areas)
    usable = (
        values.dtype.kind in "fiu" and len(values) and (np.isfinite(values) & (values > 0)).all()
    )
    if not (usable and np.ptp(values)):
        raise InputError("OwnRate: areas_m2 must be two or more different areas, all above 0.")
    return np.asarray(np.log(values))


def _steps(
    function: Callable[..., Any], x: np.ndarray, each: Iterator[_Draw], notes: list[Note]
) -> np.ndarray:
    """Return the change in size at each of SCORES, by (draw, size, score)."""
    middles, widths = (_STEP_EDGES[1:] + _STEP_EDGES[:-1]) / 2, np.diff(_STEP_EDGES)
    tables, totals = [], []
    for p in each:
        below = np.cumsum(p.call(function, x[:, None] + middles, x[:, None]) * widths, axis=1)
        if not below[:, -1].all():
            raise InputError(
                "OwnRate: the growth function is 0 for every step from x = "
                f"{x[below[:, -1] == 0][0]:.4g}. Check that it is growth(next_x, x, p), or give "
                "areas_m2 to keep it to the sizes that were measured."
            )
        scores = special.ndtri(np.clip(below / below[:, -1:], 1e-12, 1 - 1e-12))
        tables.append([np.interp(SCORES, own, _STEP_EDGES[1:]) for own in scores])
        totals.append(np.median(below[:, -1]))
    if abs(np.median(totals) - 1) > 0.01:
        text = (
            f"sums to {np.median(totals):.3g} over the next sizes, and was scaled to 1. It should "
            "be a density in ln area, with no survival in it."
        )
        notes.append(Note("your own growth function", text, warning=True))
    return np.array(tables)
