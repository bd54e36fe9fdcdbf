"""What every statistical model provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.errors import InputError
from coralfit.core.fit import Fit
from coralfit.core.messenger import Messenger
from coralfit.core.namespace import NUMPY, Array, Namespace
from coralfit.core.notes import Note, count
from coralfit.core.panel import Panel
from coralfit.core.validation import validated
from coralfit.inference import assemble, predictive, sampler, saved_prior
from coralfit.inference.added_effects import effects_to_add
from coralfit.inference.effects import Changes, Effects, Rate
from coralfit.inference.formula import variables_of
from coralfit.inference.groups import Group, changes_for
from coralfit.inference.likelihoods import Likelihood
from coralfit.inference.options import SamplingOptions
from coralfit.inference.priors import Prior, overridden
from coralfit.inference.recentring import Ridge

Values = Mapping[str, Array]
Settings = Mapping[str, Any]

_RESPONSES = {"survived", "next_area_m2", "mature", "eggs", "survivors", "recruits", "csf", "dmt"}


class Model(ABC):
    """A model with its data and priors, before any sampling. Print it to see them."""

    name: ClassVar[str]
    supplies: ClassVar[tuple[str, ...]]
    """The simulator's parameters that every form of the model estimates."""
    enough_rows: ClassVar[int] = 20
    method: ClassVar[str] = "NUTS"
    checked_labels: ClassVar[tuple[str, ...]] = ("year", "species", "site", "plot")
    """Columns whose groups should differ no more than the model allows."""
    years_always_differ: ClassVar[bool] = False
    """Whether enough years get an effect even where the rows show no difference among them."""
    effects_are_simulated: ClassVar[bool] = True
    """Whether what it gives the simulator depends on the study's [group]."""
    description: str
    rows: pd.DataFrame
    """The rows of the tidy table that the model uses."""
    table_index: pd.Index
    """Where those rows stand in that table."""
    data: dict[str, np.ndarray]
    """The arrays that the likelihood reads, the responses among them."""
    priors: dict[str, Prior]
    reported: tuple[str, ...]
    arguments: Mapping[str, Any]
    """What it was built with, beside its table."""

    def __init__(
        self,
        formula: str | Mapping[str, str] | None = None,
        priors: Mapping[str, Any] | None = None,
        prior_fit: Fit | None = None,
        prior_widening: float = 2.0,
        prior_group: Group | None = None,
        compare_by: str = "loo",
        as_written: bool = False,
    ) -> None:
        """With `as_written`, the model adds no effect to its formula."""
        self._as_written = as_written
        self.notes: list[Note] = []
        self.settings: dict[str, Any] = {}
        self.more_details: dict[str, Any] = {}
        self.constants: dict[str, float] = {}
        """Parameters that this form of the model holds at one value."""
        self.also_supplies: tuple[str, ...] = ()
        self.ridge: Ridge | None = None
        self.saved: saved_prior.SavedPrior | None = None
        self.prior_variables: list[str] = []
        """Those in the formula of the saved fit that is the prior."""
        self.formula, self.compare_by = formula, compare_by
        self._overrides = priors or {}
        self._prior_fit = (prior_fit, prior_widening, prior_group or {})

    @classmethod
    def rates(cls, settings: Settings) -> tuple[Rate, ...]:
        """Return the parts of the model that a formula acts on."""
        return ()

    def varying_rates(self) -> dict[str, str]:
        """Return, by response, the rate that takes its differences among years, sites and plots."""
        return {}

    @classmethod
    def derive(cls, free: Values, data: Values, settings: Settings, xp: Namespace) -> Values:
        """Return the public parameters that are not sampled directly."""
        return {}

    @classmethod
    def summarise(cls, p: Values, settings: Settings) -> Values:
        """Return the public parameters that no likelihood needs."""
        return {}

    def as_sampled(self, p: Values, data: Values) -> Values:
        """Undo `derive`, where effects shift the parameters that it gives."""
        return {}

    @abstractmethod
    def likelihoods(self, p: Values, data: Values, xp: Namespace) -> dict[str, Likelihood]:
        """Return the distribution of each response in `data`."""

    @classmethod
    @abstractmethod
    def panels(cls, fit: Fit, interval: float) -> list[Panel]:
        """Return each fitted relation with its data."""

    @classmethod
    @abstractmethod
    def shown(cls, rows: pd.DataFrame, response: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        """Return a response as predictive checks judge it, and its label. `rows` are its own."""

    @classmethod
    def rows_of(cls, rows: pd.DataFrame, response: str) -> np.ndarray:
        """Return which rows have this response."""
        return np.arange(len(rows))

    def after_sampling(
        self, p: Values, predicted: Values, rng: np.random.Generator, notes: list[Note]
    ) -> dict[str, xr.DataArray]:
        """Return more variables, along `sample`, and add to `notes` what the draws show."""
        return {}

    def own_groups(self, rng: np.random.Generator, notes: list[Note]) -> dict[str, xr.Dataset]:
        """Return more groups for the fit. A `held_out` among them replaces importance sampling."""
        return {}

    @property
    def compiled_form(self) -> object:
        """What decides the compiled code, beside the priors and the data's names."""
        return self.settings

    def draw(self, options: SamplingOptions, run: sampler.Run) -> sampler.Draws:
        return sampler.sample(self, options, run)

    def to_pymc(self) -> Any:
        """Return the model as a `pymc.Model`."""
        return sampler.build(self)

    def prior_predictive(self, draws: int = 500, seed: int = 1) -> xr.DataTree:
        """Return draws of the priors, and the data that they predict. ArviZ reads the result."""
        return xr.DataTree.from_dict(predictive.prior_groups(self, draws, seed))

    def sample(self, seed: int = 1, quiet: bool = False, **sampling: float) -> Fit:
        """Sample with nutpie. `sampling` takes draws, tune, chains and target_accept."""
        messenger = Messenger(quiet)
        options = validated(SamplingOptions, sampling, "sample()")
        fit = assemble.fit_model(self, options, seed, messenger)
        messenger.tell(fit.notes)
        return fit

    def parameters(
        self, free: Values, data: Values, xp: Namespace, by_row: bool = True
    ) -> dict[str, Array]:
        """Return every parameter: each row's own, or else those of a group with no effects."""
        p = {**free, **(self.saved.unpack(free, data, xp) if self.saved else {})}
        changes = self.effects.by_row(p, data, xp) if by_row else {}
        return self.changed(p, changes, data, self.settings, xp)

    @classmethod
    def changed(
        cls, free: Values, changes: Changes, data: Values, settings: Settings, xp: Namespace = NUMPY
    ) -> dict[str, Array]:
        def change(values: Values) -> dict[str, Array]:
            return {n: reduce(lambda v, f: f(v), changes.get(n, ()), v) for n, v in values.items()}

        p = change(free)
        return p | change(cls.derive(p, data, settings, xp))

    @classmethod
    def effects_of(cls, fit: Fit) -> Effects:
        details = fit.details
        rates = cls.rates(details["settings"])
        return Effects(rates, details["formula"], fit.data, details.get("added_effects"))

    @classmethod
    def row_weights(cls, p: Values, rows: pd.DataFrame) -> np.ndarray | None:
        """Return each row's part in the population's mean, where that is taken from the rows."""
        return None

    @classmethod
    def population(cls, fit: Fit, group: Group, seed: int) -> dict[str, np.ndarray]:
        """Return the draws of one population's parameters, as columns."""

        def draws(name: str) -> np.ndarray:
            values = fit.draws(name)
            return values.reshape(len(values), -1)

        details = fit.details
        p = {str(name): draws(str(name)) for name, v in fit.posterior.items() if v.ndim == 2}
        p = {name: values for name, values in p.items() if not name.endswith("_year_sd")}
        if cls.effects_are_simulated and (effects := cls.effects_of(fit).effects):
            weights = cls.row_weights(p, fit.data)
            changes, yearly = changes_for(effects, draws, fit.data, group, seed, weights)
            free = {name: p[name] for name in details["sampled"]}
            p |= cls.changed(free, changes, details["centres"], details["settings"]) | yearly
            p |= cls.summarise(p, details["settings"])
        shape = next(iter(p.values())).shape
        return p | {name: np.full(shape, value) for name, value in details["constants"].items()}

    def note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(f"{self.name} model", text, warning))

    def use(self, table: pd.DataFrame, columns: Sequence[str], needed: Sequence[str] = ()) -> None:
        """Keep these columns of the rows to be fitted, with their labels and covariates."""
        if "start" in table and "year" not in table:
            table = table.assign(year=np.floor(table.start))
        if responses := _RESPONSES.intersection(variables_of(self.formula)):
            raise InputError(
                f"{self.name}.formula: {min(responses)} is an outcome, and cannot also predict "
                "one. Remove it."
            )
        needed = [*variables_of(self.formula), *needed]
        if self.compare_by == "year":
            needed.append("year")
        for name in dict.fromkeys(needed):
            blank = table[name].isna() | (table[name] == "") if name in table else None
            if blank is None or blank.all():
                raise InputError(
                    f"The {self.name} model needs each row's {name}, and its table gives none. "
                    f"Name that column with the key columns.{name}, or change the model's keys."
                )
            if blank.any():
                self.note(f"left out {count(int(blank.sum()), 'row')} with no {name}", True)
                table = table[~blank]
        labels = [name for name in self.checked_labels if name in table]
        self.table_index = table.index
        self.rows = table[list(dict.fromkeys([*columns, *labels, *needed]))].reset_index(drop=True)
        if self.compare_by == "year" and self.rows.year.nunique() == 1:
            raise InputError(
                f"{self.name}.compare_by: the rows have one year, so none can be left out. Use "
                '"loo".'
            )
        if len(table) < self.enough_rows:
            self.note(f"has only {count(len(table), 'row')}, so its priors matter", warning=True)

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

    def set_priors(self, priors: dict[str, Prior]) -> None:
        """Finish the model: add its formula's effects, and apply what the user said of priors."""
        try:
            self.effects = Effects(self.rates(self.settings), self.formula, self.rows)
        except InputError as error:
            raise InputError(f"{self.name}.{error}") from error
        if not self._as_written and (added := effects_to_add(self, self.effects.effects)):
            self.effects = Effects(self.rates(self.settings), self.formula, self.rows, added)
            for rate, labels in added.items():
                self.note(
                    f"has added {' + '.join(f'(1|{label})' for label in labels)} to the formula of "
                    f"{rate}, since rows that share a {' or a '.join(labels)} are not independent"
                )
        for term, why in self.effects.left_out.items():
            self.note(f"left {term} out of the formula, since {why}", warning=True)
        if clashes := priors.keys() & self.effects.priors.keys():
            raise InputError(
                f"{self.name}.formula: a term would be named {min(clashes)}, as a parameter is. "
                "Give its column another name, with the key columns.NAME."
            )
        if terms := [f"{effect.rate.name} ~ {effect.term}" for effect in self.effects.effects]:
            self.description += f" Effects: {'; '.join(terms)}."
        self.sampled = tuple(name for name, prior in priors.items() if not prior.length)
        self.data |= self.effects.data
        place = f"{self.name}.priors"
        self.priors = overridden(priors | self.effects.priors, self._overrides, place)
        if self._prior_fit[0]:
            links = {n: priors[n].link for n in self.sampled if n not in self._overrides}
            saved_prior.give_to(self, self._prior_fit[0], *self._prior_fit[1:], links)

    def __repr__(self) -> str:
        priors = "".join(f"\n  {name} ~ {prior}" for name, prior in self.priors.items())
        head = f"{self.name} model of {len(self.rows)} rows\n{self.description}"
        return f"{head}\nPriors:{priors or ' none'}"
