"""What every statistical model provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.fit import sampler
from coralfit.fit.assemble import fit_model
from coralfit.fit.likelihoods import Likelihood
from coralfit.fit.options import SamplingOptions
from coralfit.fit.priors import Prior
from coralfit.posterior.fit import Fit
from coralfit.posterior.panel import Panel
from coralfit.rates.namespace import Array, Namespace
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note, count
from coralfit.support.validation import validated

Values = Mapping[str, Array]


class Model(ABC):
    """A model with its data and priors, before any sampling. Print it to see them."""

    name: ClassVar[str]
    supplies: ClassVar[tuple[str, ...]]
    """The simulator's parameters that the model estimates."""
    enough_rows: ClassVar[int] = 20
    description: str
    rows: pd.DataFrame
    """The rows of the tidy table that the model uses."""
    data: dict[str, np.ndarray]
    """The arrays that the likelihood reads, the responses among them."""
    priors: dict[str, Prior]
    reported: tuple[str, ...]

    def __init__(self) -> None:
        self.notes: list[Note] = []
        self.settings: dict[str, Any] = {}
        self.constants: dict[str, float] = {}
        """Parameters that this form of the model holds at one value."""

    @abstractmethod
    def derive(self, free: Values, data: Values, xp: Namespace) -> dict[str, Array]:
        """Return the public parameters that are not sampled directly."""

    @abstractmethod
    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        """Return the distribution of each response in `data`."""

    @classmethod
    @abstractmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        """Return each fitted relation with its data."""

    def after_sampling(
        self, p: Values, predicted: Values, rng: np.random.Generator, notes: list[Note]
    ) -> dict[str, xr.DataArray]:
        """Return more variables, along `sample`, and add to `notes` what the draws show."""
        return {}

    def to_pymc(self) -> Any:
        """Return the model as a `pymc.Model`."""
        return sampler.build(self)

    def sample(self, seed: int = 1, quiet: bool = False, **sampling: float) -> Fit:
        """Sample with nutpie. `sampling` takes draws, tune, chains and target_accept."""
        messenger = Messenger(quiet)
        fit = fit_model(self, validated(SamplingOptions, sampling, "sample()"), seed, messenger)
        messenger.tell(fit.notes)
        return fit

    def note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(f"{self.name} model", text, warning))

    def use(self, rows: pd.DataFrame) -> None:
        self.rows = rows.reset_index(drop=True)
        if len(rows) < self.enough_rows:
            self.note(f"has only {count(len(rows), 'row')}, so its priors matter", warning=True)

    def use_sizes(self, sizes: pd.Series) -> dict[str, np.ndarray]:
        """Return sizes with their mean and SD, on whose scale the priors are set."""
        x = np.log(sizes.to_numpy(float))
        one_size = np.ptp(x) < 1e-9
        if one_size:
            self.note(
                "all colonies have one size, so the effect of size is its prior", warning=True
            )
        spread = 1.0 if one_size else x.std()
        return {"x": x, "x_mean": np.array(x.mean()), "x_sd": np.array(spread)}

    def __repr__(self) -> str:
        priors = "".join(f"\n  {name} ~ {prior}" for name, prior in self.priors.items())
        return f"{self.name} model of {len(self.rows)} rows\n{self.description}\nPriors:{priors}"
