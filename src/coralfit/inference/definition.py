"""What a model says of its data. Sampling and the checks need no more of it than this."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.messenger import Messenger
from coralfit.core.namespace import NUMPY, Array, Namespace, Values
from coralfit.core.notes import Note
from coralfit.inference.declarations import Rate
from coralfit.inference.effects import Changes, Effects
from coralfit.inference.likelihoods import Likelihood
from coralfit.inference.options import SamplingOptions
from coralfit.inference.priors import Prior, Ridge, SavedPrior

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Run:
    seed: int
    messenger: Messenger
    threads: int | None = None
    held_out: np.ndarray | None = None
    """Marks the rows that the likelihood is to ignore."""

    def weights(self, rows: int) -> np.ndarray:
        return np.ones(rows) if self.held_out is None else 1.0 - self.held_out


@dataclass(frozen=True)
class Draws:
    free: dict[str, np.ndarray]
    """By (draw, element), with the chains end to end."""
    statistics: xr.Dataset


class Definition(ABC):
    name: ClassVar[str]
    method: ClassVar[str] = "NUTS"
    response_label: ClassVar[str]
    """What the predictive checks call the response."""
    checked_labels: ClassVar[tuple[str, ...]] = ("year", "species", "site", "plot")
    """Columns whose groups should differ no more than the model allows."""
    years_always_differ: ClassVar[bool] = False
    """Whether enough years get an effect even where the rows show no difference among them."""
    effects_are_simulated: ClassVar[bool] = True
    """Whether what it gives the simulator depends on the study's [group]."""
    pointwise_on_demand: ClassVar[bool] = True
    """Whether its `likelihoods` need only its settings, so that a result need not keep them."""
    lines_in_size: ClassVar[tuple[str, ...]] = ()
    """Each is sampled as LINE_at_mean_size and LINE_slope, from which LINE_intercept follows."""

    rows: pd.DataFrame
    """The rows of the tidy table that the model uses."""
    data: dict[str, np.ndarray]
    """The arrays that the likelihood reads, the responses among them."""
    settings: dict[str, Any]
    formula: str | Mapping[str, str] | None
    effects: Effects
    priors: dict[str, Prior]
    sampled: tuple[str, ...]
    """The single numbers that have a prior, without those of the formula's effects."""
    reported: tuple[str, ...] = ()
    compare_by: str
    notes: list[Note]
    ridge: Ridge | None = None
    saved: SavedPrior | None = None

    @property
    @abstractmethod
    def details(self) -> dict[str, Any]:
        """What a fit records of its model."""

    @abstractmethod
    def draw(self, options: SamplingOptions, run: Run) -> Draws: ...

    @abstractmethod
    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        """Return the distribution of each response in `data`."""

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        """Return the parts of the model that a formula acts on."""
        return ()

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        """Return the public parameters that are not sampled directly."""
        return {
            f"{n}_intercept": free[f"{n}_at_mean_size"] - free[f"{n}_slope"] * data["x_mean"]
            for n in cls.lines_in_size
        }

    def sampled_for(self) -> dict[str, str]:
        """Return, for each parameter that `derive` gives as a line in a sampled one, that one.

        None may depend on the sampled one of a later entry.
        """
        return {f"{name}_intercept": f"{name}_at_mean_size" for name in self.lines_in_size}

    @classmethod
    def summarise(cls, p: Values, settings: Settings) -> Values:
        """Return the public parameters that no likelihood needs."""
        return {}

    @classmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        """Return a label, and a response as the predictive checks judge it. `rows` are its own."""
        return cls.response_label, values

    @classmethod
    def rows_of(cls, rows: pd.DataFrame, response: str) -> np.ndarray:
        """Return which rows have this response."""
        return np.arange(len(rows))

    def findings(self, p: Values, predicted: Values) -> Iterable[Note]:
        """Return what the draws, and the data that they predict, show the user."""
        return ()

    def after_sampling(
        self, p: Values, rng: np.random.Generator, notes: list[Note]
    ) -> dict[str, xr.DataArray]:
        """Return more variables, along `sample`, and add to `notes` what was done to them."""
        return {}

    def own_groups(self, rng: np.random.Generator, notes: list[Note]) -> dict[str, xr.Dataset]:
        """Return more groups for the fit. A `held_out` among them replaces importance sampling."""
        return {}

    def parameters(
        self, free: Values, data: Values, xp: Namespace, by_row: bool = True
    ) -> dict[str, Array]:
        """Return every parameter: each row's own, or else those of a group with no effects."""
        p = self.as_usually_sampled(free, data, xp)
        changes = self.effects.by_row(p, data, xp) if by_row else {}
        return self.changed(p, changes, data, self.settings, xp)

    def as_usually_sampled(self, free: Values, data: Values, xp: Namespace) -> dict[str, Array]:
        """Solve for what is usually sampled, where a prior is a fit or on a reported value."""
        p = {**free, **(self.saved.unpack(free, data, xp) if self.saved else {})}
        pairs = {
            n: usual for n, usual in self.sampled_for().items() if usual in {*self.sampled} - {*p}
        }
        solved = {n: v for n, v in p.items() if n not in pairs} | dict.fromkeys(pairs.values(), 0.0)
        for name, usual in pairs.items():
            at_0, at_1 = (
                self.derive(solved | {usual: value}, data, self.settings, xp)[name]
                for value in (0.0, 1.0)
            )
            solved[usual] = (p[name] - at_0) / (at_1 - at_0)
        return solved

    @classmethod
    def changed(
        cls, free: Values, changes: Changes, data: Values, settings: Settings, xp: Namespace = NUMPY
    ) -> dict[str, Array]:
        def change(values: Values) -> dict[str, Array]:
            return {n: reduce(lambda v, f: f(v), changes.get(n, ()), v) for n, v in values.items()}

        p = change(free)
        return p | change(cls.derive(p, data, settings, xp))
