"""The diameters of recruits."""

import math
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.bounds import LOG, POSITIVE
from coralfit.core.errors import InputError
from coralfit.core.namespace import Namespace, Values
from coralfit.core.notes import count
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, Rate, TableKind, Target, of_process
from coralfit.inference.likelihoods import Likelihood, PositiveSample, positive_mean
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.priors import Prior
from coralfit.io.options import SurveyOptions
from coralfit.surveys.recruit_size import read_recruit_size

RECRUIT_SIZE = ("recruit_diameter_mean", "recruit_diameter_sd")
_SUMMARY = ["diameter_mean_cm", "diameter_sd_cm", "n"]
_FEWEST = 10


class RecruitSizeModel(Model):
    name = "recruit_size"
    description = (
        "A recruit's diameter is normal, cut at 0 as it is in the simulator. The cut makes the "
        "mean of the recruits themselves (mean_recruit_diameter) larger than that of the normal."
    )
    table = TableKind("recruit_size", SurveyOptions, read_recruit_size)
    declared = of_process(
        "recruitment",
        recruit_diameter_mean=Parameter(
            POSITIVE, "mean recruit diameter, cm", width=0.3, year_sd="recruit_size_year_sd"
        ),
        recruit_diameter_sd=Parameter(POSITIVE, "SD of recruit diameter, cm", width=0.3),
    )
    response_label = "Recruit diameter (cm)"
    supplies = RECRUIT_SIZE
    reported = (*RECRUIT_SIZE, "mean_recruit_diameter")
    enough_rows = 0

    def __init__(self, summaries: pd.DataFrame, **shared: Any) -> None:
        super().__init__(**shared)
        self.use(summaries, _SUMMARY)
        diameter, sd, number = (self.rows[name].to_numpy(float) for name in _SUMMARY)
        self.data = {"diameter": diameter, "sample_sd": sd, "count": number}
        if number.sum() > 1 and np.ptp(diameter) < 1e-9 and not sd.any():
            raise InputError(
                "recruits: all have the same size, so their spread cannot be fitted. Set "
                "parameters.recruit_diameter_mean and parameters.recruit_diameter_sd."
            )
        if number.sum() < _FEWEST:
            few = count(int(number.sum()), "recruit")
            self.note(f"has only {few}, so its priors matter", warning=True)
        self.set_priors(
            {
                "recruit_diameter_mean": Prior("LogNormal", (math.log(2), 1), "cm"),
                "recruit_diameter_sd": Prior("LogNormal", (0, 1), "cm"),
            }
        )

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        level = Target("recruit_diameter_mean", LOG, "ln mean diameter", 0.3)
        return (Rate("recruit_size", level, response="diameter"),)

    @classmethod
    def summarise(cls, p: Values, settings: Settings) -> Values:
        return {"mean_recruit_diameter": positive_mean(*(p[name] for name in RECRUIT_SIZE))}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        mean, sd = (p[name] for name in RECRUIT_SIZE)
        return {"diameter": PositiveSample(mean, sd, data["count"], data["sample_sd"])}

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        mean, sd = (group.p[name] + np.zeros(len(group.rows)) for name in RECRUIT_SIZE)
        drawn = PositiveSample(mean, sd, 1, 0).draw(rng) if rng else positive_mean(mean, sd)
        return {"recruit_diameter_cm": drawn}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        p = group.p
        fitted = curves.curve("recruits", p["mean_recruit_diameter"], interval)
        points = pd.DataFrame({"x": "recruits", "y": group.rows.diameter_mean_cm})
        return [Panel("Recruit size", "", "Diameter (cm)", fitted, points)]
