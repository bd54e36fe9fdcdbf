"""Density-dependent settler survival."""

from typing import Any, Literal, get_args

from coralfit.rates.namespace import Array

DensityDependence = Literal["beverton-holt", "ricker", "none"]
FORMS: tuple[str, ...] = get_args(DensityDependence)
BEVERTON_HOLT, RICKER, NONE = range(len(FORMS))


def settler_survival(form: int, density: Array, survival: Array, crowding: Array, xp: Any) -> Array:
    """Return p(d) for `density` settlers per m², in the form `FORMS[form]`.

    The engine compiles this same function, with the NumPy module as `xp`.
    """
    if form == BEVERTON_HOLT:
        return survival / (1 + crowding * density)
    if form == RICKER:
        return survival * xp.exp(-crowding * density)
    return survival + 0 * density
