"""Settler survival against settler density."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, get_args

import numpy as np
import pandas as pd

from coralfit.core.bounds import FRACTION, LOGIT, NON_NEGATIVE
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import Note
from coralfit.core.panel import Panel
from coralfit.inference import curves
from coralfit.inference.declarations import Parameter, Rate, TableKind, Target, of_process
from coralfit.inference.likelihoods import BetaBinomial, Binomial, Likelihood
from coralfit.inference.model import Model, Settings
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.options import FitOptions, OneOrMore
from coralfit.inference.priors import Prior
from coralfit.io.options import AreaOptions
from coralfit.surveys.reproduction import read_tiles

DensityDependence = Literal["beverton-holt", "ricker", "none"]
FORMS: tuple[str, ...] = get_args(DensityDependence)
BEVERTON_HOLT, RICKER = FORMS.index("beverton-holt"), FORMS.index("ricker")


COUNTED = ("recruit_rate", "recruit_supply")
"""The parameters of recruits that were counted, which take the place of eggs and settlers."""


def settler_survival(form: int, density: Array, survival: Array, crowding: Array, xp: Any) -> Array:
    """Return p(d) for `density` settlers per m², in the form `FORMS[form]`.

    The engine compiles this same function, with the NumPy module as `xp`.
    """
    if form == BEVERTON_HOLT:
        return survival / (1 + crowding * density)
    if form == RICKER:
        return survival * xp.exp(-crowding * density)
    return survival + 0 * density


def as_settlers(p: Values) -> dict[str, Array]:
    """Return the parameters with counted recruits in the terms of eggs and settlers.

    A colony's area stands for its eggs, and every settler is a recruit if it finds free space.
    """
    if p.keys().isdisjoint(COUNTED):
        return dict(p)
    none = 0 * p.get("recruit_rate", p.get("recruit_supply"))
    return {
        **p,
        "settlement": p.get("recruit_rate", none),
        "larval_supply": p.get("recruit_supply", none),
        "recruit_survival": none + 1,
        "recruit_crowding": none,
    }


def _survival(form: str, density: Array, p: Values, xp: Namespace) -> Array:
    crowding = p.get("recruit_crowding", 0.0)
    return settler_survival(FORMS.index(form), density, p["recruit_survival"], crowding, xp)


def _survivors(settlers: Array, survival: Array, p: Values) -> Likelihood:
    if "tile_concentration" in p:
        return BetaBinomial(settlers, survival, p["tile_concentration"])
    return Binomial(settlers, survival)


class RecruitmentOptions(FitOptions):
    overdispersion: OneOrMore[bool] = True
    """Whether tiles may differ by more than chance."""


class RecruitmentModel(Model):
    name = "recruitment"
    table = TableKind("tiles", AreaOptions, read_tiles, ("survivors",), False)
    keys = RecruitmentOptions
    other_keys: ClassVar = {"density_dependence": "model.density_dependence"}
    # Tiles say nothing of the first and the last, which give the density of settlers.
    declared = of_process(
        "recruitment",
        settlement=Parameter(FRACTION, "share of eggs that settle", width=1.5),
        recruit_survival=Parameter(
            FRACTION,
            "settler survival without crowding",
            width=1.0,
            year_sd="recruit_survival_year_sd",
        ),
        recruit_crowding=Parameter(NON_NEGATIVE, "crowding, m² per settler", width=1.0),
        larval_supply=Parameter(NON_NEGATIVE, "settlers per m² from elsewhere"),
    )
    supplies = ("recruit_survival", "recruit_crowding")

    def __init__(
        self,
        tiles: pd.DataFrame,
        density_dependence: str = "beverton-holt",
        overdispersion: bool = True,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        self.use(tiles, ["area_m2", "settlers", "survivors"])
        self.settings = {"density_dependence": density_dependence, "overdispersion": overdispersion}
        density = (self.rows.settlers / self.rows.area_m2).to_numpy(float)
        self.data = {
            "density": density,
            "mean_density": np.array(density.mean()),
            "settlers": self.rows.settlers.to_numpy(np.int32),
            "survivors": self.rows.survivors.to_numpy(np.int32),
        }
        self.description = (
            f"Each tile's survivors are {'beta-binomial' if overdispersion else 'binomial'} out of "
            f"its settlers. Density dependence: {self.form}."
        )
        self.reported = ("recruit_survival",)
        if self.form == "none":
            priors = {"recruit_survival": Prior("Beta", (1, 1), "survival at any density")}
            self.constants = {"recruit_crowding": 0.0}
        else:
            # Survival without crowding and crowding itself lie along a bent ridge. These do not.
            priors = {
                "typical_survival": Prior("Beta", (1, 1), "survival at the mean settler density"),
                "crowding_share": Prior("Beta", (1, 2), "crowding's share of the death rate there"),
            }
            if self._overrides.keys() & self.supplies:
                priors = {
                    "recruit_survival": Prior("Beta", (1, 1), "survival without crowding"),
                    "recruit_crowding": Prior(
                        "LogNormal", (-np.log(density.mean()), 1.5), "m² per settler"
                    ),
                }
            self.reported += ("recruit_crowding",)
            if np.ptp(density) < 0.01 * density.mean():
                text = "all tiles have the same density, so only the prior sets crowding"
                self.note(text, warning=True)
        if overdispersion:
            priors["tile_concentration"] = Prior("LogNormal", (3, 1.5), "low if tiles differ much")
            self.reported += ("tile_concentration",)
        if not self.rows.survivors.any():
            self.note("no settler survived, so the prior sets how low survival is", warning=True)
        self.set_priors(priors)

    @property
    def form(self) -> str:
        return str(self.settings["density_dependence"])

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        level = Target("recruit_survival", LOGIT, "the logit of recruit_survival", 1.0)
        return (Rate("recruit_survival", level, averaging="logit", response="survivors"),)

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        form = settings["density_dependence"]
        if "typical_survival" not in free:
            return {}
        death_rate = -xp.log(free["typical_survival"])
        by_crowding = free["crowding_share"] * death_rate
        relative = by_crowding if form == "ricker" else xp.expm1(by_crowding)
        return {
            "recruit_survival": xp.exp(by_crowding - death_rate),
            "recruit_crowding": relative / data["mean_density"],
        }

    def as_sampled(self, p: Values, data: Values) -> Values:
        typical = _survival(self.form, data["mean_density"], p, NUMPY)
        share = 1 - np.log(p["recruit_survival"]) / np.log(typical)
        return {"typical_survival": typical, "crowding_share": share}

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        survival = _survival(self.form, data["density"], p, xp)
        return {"survivors": _survivors(data["settlers"], survival, p)}

    def findings(self, p: Values, predicted: Values) -> Iterator[Note]:
        settlers, p = self.data["settlers"], self.parameters(p, self.data, NUMPY)
        expected = settlers * _survival(self.form, self.data["density"], p, NUMPY)

        def scatter(survivors: np.ndarray) -> np.ndarray:
            variance = expected * (1 - expected / settlers) + 1e-9
            return ((survivors - expected) ** 2 / variance).sum(axis=1)

        as_wide = np.mean(scatter(predicted["survivors"]) >= scatter(self.data["survivors"]))
        if as_wide < 0.01 and not self.settings["overdispersion"]:
            text = (
                "tiles differ more than a binomial allows, so the intervals are too narrow. Remove "
                "recruitment.overdispersion = false."
            )
            yield Note("recruitment fit", text, warning=True)

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return "Share of settlers surviving", values / rows.settlers.to_numpy()

    @classmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        p, form = group.p, group.settings["density_dependence"]
        if rng or "settlers" in group.rows:
            density = group.counts("settlers") / group.column("area_m2", least=1e-100)
        else:
            density = group.column("settlers_per_m2")
        survival = _survival(form, density, p, NUMPY)
        if rng:
            return {"survivors": _survivors(group.counts("settlers"), survival, p).draw(rng)}
        return {"settler_survival": survival}

    @classmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        rows, form = group.rows, group.settings["density_dependence"]
        seen, p = rows.settlers / rows.area_m2, group.p
        points = pd.DataFrame({"x": seen, "y": rows.survivors / rows.settlers})
        density = np.geomspace(0.95 * seen.min(), 1.05 * seen.max(), 60)
        fitted = curves.curve(density, _survival(form, density, p, NUMPY), interval)
        labels = ("Settler survival", "Settlers per m²", "Share surviving")
        return [Panel(*labels, fitted, points, curves.binned(points, rows.settlers, bins=6))]
