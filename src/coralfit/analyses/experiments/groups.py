"""Groups of parameters that are independent of each other, so that each can take its own draw."""

from collections.abc import Mapping

import numpy as np

from coralfit.core.bounds import REAL
from coralfit.core.size_curves import MEAN_CURVE
from coralfit.core.taxa import unqualified
from coralfit.drivers.daily.influence import DAILY_RANK
from coralfit.vital_rates.parameters import CURVE_ROWS, PARAMETERS
from coralfit.vital_rates.recruit_size import RECRUIT_SIZE
from coralfit.vital_rates.variation import OF_COLONIES

_BY_NAME = {"settlement": "settlement", "heritability": "heritability", DAILY_RANK: "daily model"}
_BY_NAME |= dict.fromkeys(RECRUIT_SIZE, "recruit size") | {"density_dependence": "recruitment"}
_BY_PROCESS = {"heat": "tolerance", "start": "initial cover", "variation": "recruitment"}
_FORM_MARKS = ("density_dependence",)


def process_of(name: str) -> str:
    """A process has one group for all taxa, since they may share its fit or its prior."""
    name = unqualified(name)
    name = OF_COLONIES[name][0] if name in OF_COLONIES else name
    if name in _BY_NAME:
        return _BY_NAME[name]
    return _BY_PROCESS.get(PARAMETERS[name].process, PARAMETERS[name].process)


def grouped(fit_of: Mapping[str, str | None]) -> dict[str, str]:
    """Return each parameter's group: its process, joined with any that share a fit with it."""
    joined = {process_of(name): [process_of(name)] for name in fit_of}
    for fit in filter(None, dict.fromkeys(fit_of.values())):
        own = (joined[process_of(name)] for name, label in fit_of.items() if label == fit)
        together = list(dict.fromkeys(process for group in own for process in group))
        joined |= dict.fromkeys(together, together)
    return {name: " and ".join(joined[process_of(name)]) for name in fit_of}


def with_centre(
    draws: Mapping[str, np.ndarray], group_of: Mapping[str, str]
) -> dict[str, np.ndarray]:
    """Return the draws with one more at their end, at which a group is held while others vary.

    Coefficients take their mean, which keeps the mean of their sum however they are correlated.
    The others take their median. Of a group's forms, only the commonest counts.
    """
    centre: dict[str, float] = {name: np.median(values) for name, values in draws.items()}
    for group in set(group_of.values()):
        names = [name for name in group_of if group_of[name] == group]
        marks = [
            draws[name] if unqualified(name) in _FORM_MARKS else np.isnan(draws[name])
            for name in names
        ]
        form = np.unique(np.column_stack(marks), axis=0, return_inverse=True)[1].ravel()
        for name in names:
            own = draws[name][form == np.bincount(form).argmax()]
            declared = PARAMETERS.get(unqualified(name))
            is_coefficient = declared and declared.bounds == REAL
            centre[name] = own.mean() if is_coefficient else np.median(own)
            centre |= {name: MEAN_CURVE} if unqualified(name) in CURVE_ROWS else {}
    return {name: np.append(values, centre[name]) for name, values in draws.items()}
