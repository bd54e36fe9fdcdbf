"""The meta-analysis of published heritabilities."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.fit import curves
from coralfit.fit.effect_sizes import effect_sizes, to_h2
from coralfit.fit.likelihoods import GroupedNormal, Likelihood
from coralfit.fit.model import Model, Values
from coralfit.fit.priors import Prior
from coralfit.posterior.fit import Fit
from coralfit.posterior.panel import Panel
from coralfit.rates.namespace import Namespace
from coralfit.support.errors import InputError, suggest
from coralfit.support.notes import Note, count

_TYPICAL_EFFECT = -0.5  # h² of 0.4: the centre of the prior for every trait


class HeritabilityModel(Model):
    name = "heritability"
    supplies = ("heritability",)

    def __init__(
        self,
        estimates: pd.DataFrame,
        trait: str = "bleaching",
        formula: str = "trait + type",
        predict: str = "mean",
        priors: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(priors=priors)
        rows, line = effect_sizes(estimates)
        self.use(rows, ["study", "trait", "type", "h2", "y", "se_y", "imputed"])
        if line:
            self.note(
                f"imputed the SE of {count(int(rows.imputed.sum()), 'estimate')} with no usable SE "
                f"or interval, as {line[0]:.3f} {line[1]:+.3f}·y (the 95% quantile regression)"
            )
        traits, studies = pd.get_dummies(self.rows.trait), pd.get_dummies(self.rows.study)
        self.traits, self.studies = list(traits.columns), list(studies.columns)
        self.trait, self.predict = trait.lower(), predict
        if self.trait not in self.traits:
            raise InputError(
                f"heritability.trait: the table has no estimates for '{trait}'. "
                f"{suggest(trait, self.traits)}"
            )
        narrow = self.rows.type == "narrow"
        self.by_type = "type" in formula and bool(
            (narrow.groupby(self.rows.trait).nunique() > 1).any()
        )
        if not self.by_type and not narrow[self.rows.trait == self.trait].all():
            self.note(
                "broad-sense estimates are not told apart from narrow-sense ones (the formula has "
                "no type, or no trait has both), so `heritability` may be too high",
                warning=True,
            )
        self.data = {
            "y": self.rows.y.to_numpy(float),
            "sampling_variance": self.rows.se_y.to_numpy(float) ** 2,
            "traits": np.ascontiguousarray(traits.to_numpy(float).T),
            "studies": np.ascontiguousarray(studies.to_numpy(float)),
            "narrow": narrow.to_numpy(float),
        }
        terms = "trait + type" if self.by_type else "trait"
        self.description = (
            f"y = ln(h² + 0.2) is normal about {terms}, with its own SE and with normal effects of "
            "study and of estimate within study."
        )
        self.settings = {"trait": self.trait, "formula": terms, "predict": predict}
        usual = {
            "trait_effect": Prior(
                "Normal", (_TYPICAL_EFFECT, 1.5), "y of a trait", len(self.traits)
            ),
            "study_sd": Prior("HalfNormal", (0.5,), "SD of y among studies"),
            "estimate_sd": Prior("HalfNormal", (0.5,), "SD of y within a study"),
        }
        self.reported = ("heritability", "h2", "study_sd", "estimate_sd")
        if self.by_type:
            usual["narrow_effect"] = Prior("Normal", (0, 1), "narrow less broad sense, on y")
            self.reported = (
                "heritability",
                "h2_broad",
                "h2_narrow",
                "narrow_effect",
                *self.reported[2:],
            )
        self.set_priors(usual)

    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        return {"y": self._effects(p, data)}

    def _effects(self, p: Values, data: Values) -> GroupedNormal:
        mean = p["trait_effect"] @ data["traits"]
        if self.by_type:
            mean = mean + p["narrow_effect"] * data["narrow"]
        variance = data["sampling_variance"] + p["estimate_sd"] ** 2
        return GroupedNormal(mean, variance, p["study_sd"] ** 2, data["studies"])

    def after_sampling(
        self, p: Values, predicted: Values, rng: np.random.Generator, notes: list[Note]
    ) -> dict[str, xr.DataArray]:
        def labelled(values: np.ndarray, dim: str, labels: object) -> xr.DataArray:
            return xr.DataArray(values, {dim: labels}, ("sample", dim))

        rows = self._effects(p, self.data)
        mean, precision = rows.group_effects(self.data["y"])
        study = rng.normal(mean, precision**-0.5)
        share = p["estimate_sd"] ** 2 / rows.variance
        residual = self.data["y"] - rows.mean - study @ rows.membership.T
        estimate = rng.normal(share * residual, np.sqrt(share * self.data["sampling_variance"]))

        narrow = p["trait_effect"] + p.get("narrow_effect", 0.0)
        by_trait = (
            {"h2_broad": p["trait_effect"], "h2_narrow": narrow} if self.by_type else {"h2": narrow}
        )
        return {
            "heritability": xr.DataArray(self._for_simulator(narrow, p, rng, notes), dims="sample"),
            **{name: labelled(to_h2(y), "trait", self.traits) for name, y in by_trait.items()},
            "trait_effect": labelled(p["trait_effect"], "trait", self.traits),
            "study_effect": labelled(study, "study", self.studies),
            "estimate_effect": labelled(estimate, "estimate", np.arange(len(self.rows))),
        }

    def _for_simulator(
        self, narrow: np.ndarray, p: Values, rng: np.random.Generator, notes: list[Note]
    ) -> np.ndarray:
        """Return the chosen trait's narrow-sense heritability, conditioned on lying in [0, 1]."""
        y = narrow[:, self.traits.index(self.trait)]
        if self.predict == "new-population":
            y = rng.normal(y, np.hypot(p["study_sd"], p["estimate_sd"])[:, 0])
        h2 = to_h2(y)
        outside = (h2 < 0) | (h2 > 1)
        if outside.all():
            raise InputError(
                f"heritability: every draw for '{self.trait}' lies outside 0 to 1. Check the "
                "estimates, or set parameters.heritability."
            )
        h2[outside] = rng.choice(h2[~outside], outside.sum())
        what = "the mean" if self.predict == "mean" else "a new population's value"
        text = (
            f"`heritability` is {what} for {self.trait}; {outside.mean():.1%} of its draws lay "
            "outside 0 to 1 and were drawn again from the rest"
        )
        notes.append(Note("heritability fit", text, warning=bool(outside.mean() > 0.2)))
        return h2

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return "ln(h² + 0.2)", values

    @classmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        rows, traits = fit.data, fit.posterior["trait"].values
        kinds = [("h2", "Heritability", rows)]
        if "h2_narrow" in fit.posterior:
            kinds = [
                (f"h2_{kind}", f"{kind.title()}-sense heritability", rows[rows.type == kind])
                for kind in ("narrow", "broad")
            ]
        return [
            Panel(
                title,
                "",
                "Heritability",
                curves.curve(traits, fit.draws(name), interval).sort_values("median"),
                pd.DataFrame({"x": shown.trait, "y": shown.h2}),
            )
            for name, title, shown in kinds
        ]
