"""Recruitment from a table of sizes: which parameter it gives, and its draws."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.fits.keys import SizeFitOptions
from coralfit.analyses.fits.sources import Source
from coralfit.core.distributions import Distribution, parse_distribution
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, count, listed
from coralfit.core.seeds import generator
from coralfit.core.size import AREA, size_of_diameter
from coralfit.core.threads import in_threads
from coralfit.inference.groups import Group, among
from coralfit.population.low_density.life_cycle import Rates
from coralfit.population.low_density.size_fit import SizeClasses, SizeDraw, draw_recruitment
from coralfit.vital_rates.parameters import PARAMETERS

SOURCE = "sizes"
_PARAMETER_OF = {"eggs": "settlement", "closed": "recruit_rate"}
_USUAL_PRIORS = {
    "settlement": {"distribution": "loguniform", "lower": 1e-9, "upper": 1},
    "recruit_rate": {"distribution": "lognormal", "median": 5, "log_sd": 2.5},
}
_FEWEST_COLONIES = 10


@dataclass(frozen=True)
class SizePlan:
    parameter: str
    prior: Distribution
    rows: pd.DataFrame
    options: SizeFitOptions

    @property
    def smallest(self) -> float:
        diameter = self.options.smallest_diameter
        return float(size_of_diameter(diameter)) if diameter else -np.inf

    @property
    def source(self) -> Source:
        origin = f"the stable sizes matched to {count(len(self.rows), 'colony', 'colonies')}"
        return Source("fitted", f"{origin}, with the prior {self.prior.words}")

    def classes_of(self, group: Group) -> SizeClasses:
        rows, chosen = self.rows, [name for name in group if name in self.rows]
        for name in chosen:
            rows = rows[among(rows, name, group[name])]
        if len(rows) < _FEWEST_COLONIES or rows[AREA].nunique() < 3:
            whose = f" of {listed(group[name] for name in chosen)}" * bool(chosen)
            raise InputError(
                f"sizes: has {count(len(rows), 'colony', 'colonies')}{whose}, and a size "
                f"distribution needs {_FEWEST_COLONIES} with several sizes. Add more, or leave "
                "that group out."
            )
        classes = min(self.options.classes, len(rows) // 5)
        return SizeClasses.of(np.log(rows[AREA].to_numpy()), classes, self.smallest)

    def fit(
        self,
        rates: Rates,
        draws: Mapping[str, np.ndarray],
        group: Group,
        seed: int,
        threads: int | None,
    ) -> xr.Dataset:
        """Draw the parameter once for each draw of the other rates, which the sizes do not move."""
        classes, sets = self.classes_of(group), pd.DataFrame(draws).to_dict("records")
        levels = generator(seed, "size fit").random(len(sets))

        def of_draw(draw: int) -> SizeDraw:
            cycle = rates.builder()(sets[draw] | {self.parameter: 1.0})
            drawn = draw_recruitment(cycle, classes, rates.mesh, self.prior.cdf, levels[draw])
            if drawn is None:
                raise InputError(
                    f"sizes: in some draws no {self.parameter} that its prior allows changes the "
                    "stable sizes. Check that colonies reach a breeding size, or widen the prior."
                )
            return drawn

        each = list(in_threads(of_draw, range(len(sets)), threads))
        return xr.Dataset(
            {
                self.parameter: ("draw", [draw.value for draw in each]),
                "chance": ("draw", [draw.chance for draw in each]),
                "shares": (("draw", "size_class"), [draw.shares for draw in each]),
                "observed": ("size_class", classes.counts),
                "lower_end": ("size_class", classes.lower_ends),
            },
            {"draw": np.arange(len(sets)), "size_class": np.arange(len(classes.counts))},
        )


def plan_size_fit(
    options: SizeFitOptions,
    table: pd.DataFrame,
    recruitment: str,
    stated: Mapping[str, Source],
    saved: Collection[str],
    notes: list[Note],
) -> SizePlan | None:
    supplied = "larval_supply" in stated and stated["larval_supply"].value != 0
    if recruitment not in _PARAMETER_OF or supplied:
        raise InputError(
            "sizes: recruits here come from elsewhere, and sizes can give recruitment only for a "
            "closed population. Remove [sizes], or the supply of recruits."
        )
    name = _PARAMETER_OF[recruitment]
    given = stated[name].distribution if name in stated else None
    if given is None and (name in stated or name in saved):
        notes.append(Note(SOURCE, f"is not used, since the study already gives {name}", True))
        return None
    prior = given or parse_distribution(_USUAL_PRIORS[name], PARAMETERS[name].bounds, SOURCE)
    large = np.log(table[AREA]) > SizePlan(name, prior, table, options).smallest
    if not large.all():
        small = count(int((~large).sum()), "colony", "colonies")
        notes.append(Note(SOURCE, f"left out {small} under smallest_diameter"))
    text = f"{name} is fitted by assuming that the population has reached its stable sizes"
    if not options.smallest_diameter:
        text += ", and that the census found every recruit. If not, set sizes.smallest_diameter."
    notes.append(Note(SOURCE, text, warning=True))
    return SizePlan(name, prior, table[large], options)
