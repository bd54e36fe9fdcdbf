"""A fitted model."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core import cards, storage
from coralfit.core.diagnostics import Diagnostics
from coralfit.core.format_1 import upgraded_fit_details
from coralfit.core.intervals import DEFAULT_INTERVAL, band, band_words
from coralfit.core.notes import Note, count

_CONVERGENCE = ("r_hat", "ess_bulk")
SUMMARY_COLUMNS = ["model", "group", "parameter", "median", "lower", "upper", "sd", *_CONVERGENCE]
SURPRISING = 0.005
"""The tail chance under which a check fails. It is strict because each fit has many checks."""
WHOLE_STUDY = "all"
BY_GROUP = "_by_"
"""Joins a parameter to a column, in the name of a variable with a value for each group."""
POINTWISE = ("log_likelihood", "posterior_predictive")
RECIPE = "likelihood_inputs"
"""The group from which those two follow. They hold a value for every draw and row."""


@dataclass(frozen=True, repr=False)
class Fit:
    """A posterior with its data, diagnostics and notes."""

    stored: xr.DataTree

    @cached_property
    def datatree(self) -> xr.DataTree:
        """The posterior, the data, log-likelihoods and predictive draws, in ArviZ's groups."""
        if RECIPE not in self.stored or POINTWISE[0] in self.stored:
            return self.stored
        from coralfit.vital_rates.predictions import with_pointwise

        return with_pointwise(self)

    @property
    def lean(self) -> xr.DataTree:
        """What a result folder keeps: all that cannot be worked out again from the draws."""
        if RECIPE not in self.stored:
            return self.stored
        return self.stored.drop_nodes(POINTWISE, errors="ignore")

    @property
    def model(self) -> str:
        """The model's name, such as 'survival'."""
        return str(self.stored.attrs["model"])

    @property
    def posterior(self) -> xr.Dataset:
        """Every parameter's draws, by chain and draw."""
        return self.stored["posterior"].to_dataset()

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were fitted."""
        return self.stored["constant_data"].to_dataset().to_dataframe()

    @property
    def details(self) -> dict[str, Any]:
        """The model's description, settings and priors, and the notes on its data."""
        return dict(json.loads(self.stored.attrs["details"]))

    @property
    def form(self) -> str:
        """The settings and formula, in a line."""
        details = self.details
        chosen = details["settings"]
        if details["formula"]:
            chosen["formula"] = details["formula"]
        for rate, labels in details["added_effects"].items():
            chosen[f"added to {rate}"] = " + ".join(f"(1|{label})" for label in labels)
        words = {k: str(v).lower() if isinstance(v, bool) else v for k, v in chosen.items()}
        return ", ".join(f"{key} = {value}" for key, value in words.items())

    @property
    def checks(self) -> pd.DataFrame:
        """The chance that data replicated by the fit are as extreme, in each of several ways."""
        return pd.DataFrame(self.details["checks"], columns=["response", "statistic", "chance"])

    @property
    def sensitivity(self) -> pd.DataFrame:
        """Each parameter's sensitivity to power-scaling the prior and the likelihood."""
        columns = ["parameter", "prior", "likelihood", "verdict"]
        return pd.DataFrame(self.details.get("sensitivity"), columns=columns)

    @property
    def diagnostics(self) -> Diagnostics:
        """It has `passed`, `problems`, `r_hat`, `ess_bulk`, `ess_tail` and `divergences`."""
        diverging = self.stored["sample_stats"].to_dataset()["diverging"]
        return Diagnostics.worst_of(self.stored["convergence"].to_dataset(), diverging)

    @property
    def notes(self) -> list[Note]:
        """What was said of the fit. Each note has `source`, `text` and `warning`."""
        return [Note(**note) for note in self.details["notes"]]

    def notes_as(self, label: str) -> list[Note]:
        """Return the notes, with those on the fit itself under its label among several forms."""
        source = f"{self.model} fit"
        return [replace(n, source=f"{label} fit") if n.source == source else n for n in self.notes]

    def draws(self, name: str) -> np.ndarray:
        """Return one variable's draws, with its chains end to end. Position i is one joint draw.

        Args:
            name: A variable of `posterior`.

        Example:
            >>> chance_of_a_rise = (fit.draws("survival_b1") > 0).mean()
        """
        values = self.posterior[name].values
        return values.reshape(-1, *values.shape[2:])

    def summary(self, interval: float = DEFAULT_INTERVAL) -> pd.DataFrame:
        """Return each parameter's median, interval and diagnostics, as in parameters.csv.

        Args:
            interval: The share of draws that each interval holds.

        Example:
            >>> table = fit.summary(0.95)
        """
        rows = []
        for name in self.details["reported"]:
            variable = self.posterior[name]
            groups = variable[variable.dims[2]].values if variable.ndim > 2 else [WHOLE_STUDY]
            draws = self.draws(name).reshape(-1, len(groups))
            checks = self.stored["convergence"].to_dataset()[name]
            columns = {key: checks.sel(statistic=key).values.ravel() for key in _CONVERGENCE}
            columns |= band(draws, interval) | {"sd": draws.std(axis=0, ddof=1)}
            shown = name.removesuffix(f"{BY_GROUP}{variable.dims[-1]}")
            rows.append(pd.DataFrame(columns).assign(group=groups, parameter=shown))
        return pd.concat(rows, ignore_index=True).assign(model=self.model)[SUMMARY_COLUMNS]

    def predict(
        self,
        table: pd.DataFrame | Mapping[str, Any] | None = None,
        kind: Literal["expected", "observations"] = "expected",
        *,
        groups: Literal["known", "average", "new"] = "known",
        against: Hashable | None = None,
        seed: int = 1,
    ) -> xr.Dataset:
        """Return each rate by draw and row, as the simulator would have it.

        Args:
            table: A row for each case, with a size such as `diameter_cm` or `area_m2`, and any
                groups and covariates of the formula. The default is the rows that were fitted.
            kind: "expected" for the rates, or "observations" for simulated new data.
            groups: "known" takes the group that a row names, a new one where it says "new", and
                the average one where it names none. "average" and "new" take that for every row.
            against: The label of a row. Each rate then has a `_difference` and a `_ratio` to it.
            seed: That of new groups and of observations.

        Example:
            >>> rates = fit.predict({"diameter_cm": [5, 20, 40]}, against=0)
            >>> rates.survival_difference.quantile([0.05, 0.5, 0.95], "draw").shape
            (3, 3)
        """
        from coralfit.vital_rates.predictions import predict  # only the models know their rates

        return predict(self, table, kind, groups, against, seed)

    def to_arviz(self) -> Any:
        """Return the fit as the installed ArviZ takes it: an InferenceData, or from 1.0 a DataTree.

        Example:
            >>> import arviz as az
            >>> table = az.summary(fit.to_arviz(), var_names=["survival_b1"])
        """
        from coralfit.vital_rates.predictions import to_arviz

        return to_arviz(self)

    def save(self, path: str | Path) -> None:
        """Write the fit as NetCDF, which `load_fit` and a study's `fits` read.

        Args:
            path: The file to write.

        Example:
            >>> fit.save("survival.nc")
        """
        storage.save(self.datatree, Path(path), "fit")

    def __repr__(self) -> str:
        checks, rows = self.diagnostics, self.summary().drop(columns="model")
        verdict = "passed" if checks.passed else "FAILED"
        head = f"{self.model} fit to {len(self.data)} rows; diagnostics {verdict}: {checks}"
        return f"{head}\n{rows.to_string(index=False, float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        checks, details, table = self.diagnostics, self.details, self.summary()
        idle = ["model", *["group"] * bool((table.group == WHOLE_STUDY).all())]
        verdict = "passed" if checks.passed else "FAILED"
        priors = (f"{name} ~ {prior}" for name, prior in details["priors"].items())
        return cards.card(
            f"{self.model} fit to {count(len(self.data), 'row')}",
            cards.warnings(note.words for note in self.notes if note.warning),
            cards.paragraph(details["description"]),
            cards.table(table.drop(columns=idle)),
            cards.paragraph(f"{band_words(DEFAULT_INTERVAL)} Diagnostics {verdict}: {checks}."),
            cards.folded("Priors", cards.bullets(priors)),
        )


def load_fit(path: str | Path) -> Fit:
    """Open a saved `Fit`.

    Args:
        path: A file that `Fit.save`, `coralfit fit --out` or a run wrote.

    Example:
        >>> growth = coralfit.load_fit("results/example/fits/growth.nc")
    """
    return Fit(upgraded_fit_details(storage.load(Path(path), "fit"), SURPRISING))
