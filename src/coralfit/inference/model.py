"""What a model declares of itself, and how it is built on a table and sampled."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.bounds import Link
from coralfit.core.errors import InputError
from coralfit.core.fit import RECIPE, Fit
from coralfit.core.messenger import Messenger
from coralfit.core.namespace import Values
from coralfit.core.notes import Note, count
from coralfit.core.panel import Panel
from coralfit.core.size import measure_of
from coralfit.core.size_curves import Curves
from coralfit.core.validation import validated
from coralfit.inference import assemble, predictive, sampler
from coralfit.inference.added_effects import effects_to_add
from coralfit.inference.declarations import Bends, Parameter, Rate, TableKind, bends_of, curve_names
from coralfit.inference.definition import Definition, Draws, Run, Settings
from coralfit.inference.effects import Added, Effect, Effects
from coralfit.inference.formula import SIZE, is_blank, under_key, variables_of
from coralfit.inference.groups import Group, group_changes
from coralfit.inference.new_rows import GroupRows
from coralfit.inference.options import FitOptions, ModelKeys, SamplingOptions
from coralfit.inference.priors import SAVED, Prior, SavedPrior, overridden
from coralfit.inference.smooths import Smooth

_POINTS_OF_A_CURVE = 257


class Model(Definition):
    """A model with its data and priors, before any sampling. Print it to see them."""

    table: ClassVar[TableKind]
    keys: ClassVar[type[ModelKeys]] = FitOptions
    """The keys of its section in a study. They are the arguments that it is built with."""
    other_keys: ClassVar[Mapping[str, str]] = {}
    """By argument, any further study key that it takes."""
    declared: ClassVar[Mapping[str, Parameter]] = {}
    """The simulator's parameters that it brings."""
    supplies: ClassVar[tuple[str, ...]]
    """The simulator's parameters that it estimates, whatever its settings."""
    variant: ClassVar[str | None] = None
    """The value of the key `form` that chooses this class, among several of one name."""
    enough_rows: ClassVar[int] = 20
    drawn_by_group: ClassVar[bool] = True
    """Whether its panels can be drawn for each group of its rows."""
    derived_columns: ClassVar[tuple[str, ...]] = ()
    """The columns of `rows` that follow from the formula, and so may differ among rival forms."""
    changes_for = staticmethod(group_changes)

    description: str
    table_index: pd.Index
    """Where `rows` stand in the tidy table."""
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
        self.notes, self.settings = [], {}
        self.more_details: dict[str, Any] = {}
        self.constants: dict[str, float] = {}
        """Parameters that this form of the model holds at one value."""
        self.also_supplies: tuple[str, ...] = ()
        self.prior_variables: list[str] = []
        """Those in the formula of the saved fit that is the prior."""
        self.formula, self.compare_by = formula, compare_by
        self._overrides = priors or {}
        self._prior_fit = (prior_fit, prior_widening, prior_group or {})

    @property
    def details(self) -> dict[str, Any]:
        return {
            "description": self.description,
            "method": self.method,
            "settings": self.settings,
            "formula": self.formula,
            "added_effects": self.effects.added,
            "derived_columns": self.derived_columns,
            "priors": {name: str(prior) for name, prior in self.priors.items()},
            "prior_variables": self.prior_variables,
            "sampled": self.sampled,
            "centres": {name: float(v) for name, v in self.data.items() if v.ndim == 0},
            "constants": self.constants,
            "also_supplies": self.also_supplies,
            **self.more_details,
        }

    @classmethod
    def lack_in(cls, table: pd.DataFrame) -> str | None:
        """Say why a study passes over this model, where its table serves only another."""
        return None

    @classmethod
    def integrated_groups(cls, fit: Fit) -> list[str]:
        """Return the columns whose groups have effects that are no part of its formula."""
        return []

    def as_sampled(self, p: Values, data: Values) -> Values:
        """Undo `derive`, where effects shift the parameters that it gives."""
        return {}

    @classmethod
    @abstractmethod
    def panels(cls, group: GroupRows, interval: float) -> list[Panel]:
        """Return each fitted relation of one group, with its data."""

    @classmethod
    @abstractmethod
    def predicted(cls, group: GroupRows, rng: np.random.Generator | None) -> Values:
        """Return the rows' rates as the simulator has them, or with `rng` a new observation."""

    def draw(self, options: SamplingOptions, run: Run) -> Draws:
        return sampler.sample(self, options, run)

    def to_pymc(self) -> Any:
        """Return the model as a `pymc.Model`, to sample or extend yourself.

        Example:
            >>> names = [variable.name for variable in model.to_pymc().free_RVs]
        """
        from coralfit.inference.in_pymc import build

        return build(self)

    def prior_predictive(self, draws: int = 500, seed: int = 1) -> xr.DataTree:
        """Return draws of the priors and the data that they predict, as a DataTree.

        Args:
            draws: How many to take.
            seed: The same seed gives the same draws.

        Example:
            >>> slopes = model.prior_predictive(200)["prior"]["survival_b1"]
        """
        return xr.DataTree.from_dict(predictive.prior_groups(self, draws, seed))

    def sample(self, seed: int = 1, quiet: bool = False, **sampling: float) -> Fit:
        """Sample the posterior with nutpie, and return the `Fit`.

        Args:
            seed: The same seed gives the same draws.
            quiet: Whether to show only warnings, and no notes or progress.
            sampling: The keys of a study's [sampling]: draws, tune, chains and target_accept.

        Example:
            >>> fit = model.sample(seed=2, draws=2000)
        """
        messenger = Messenger(quiet)
        options = validated(SamplingOptions, sampling, "sample()")
        fit = assemble.fit_model(self, options, seed, messenger)
        messenger.tell(fit.notes)
        return fit

    @classmethod
    def _rates(cls, settings: Settings) -> list[Rate]:
        year_sds = {parameter.year_sd for parameter in cls.declared.values()}
        return [
            replace(rate, yearly=rate.year_sd in year_sds, curved=rate.name in cls.bends())
            for rate in cls.rates(settings)
        ]

    @classmethod
    def bends(cls) -> Bends:
        return bends_of(cls.declared)

    @classmethod
    def curves_of(cls, fit: Fit, effects: Sequence[Effect]) -> dict[str, Curves]:
        """Return the fit's smooths of size, by rate, with a row for each draw."""
        curves = {}
        for effect in effects:
            if isinstance(smooth := effect.design, Smooth) and smooth.variable == SIZE:
                x = np.linspace(*smooth.ends, _POINTS_OF_A_CURVE)
                values = fit.draws(f"{effect.name}_effect") @ smooth.columns(x).T
                curves[effect.rate.name] = Curves(x, values)
        return curves

    @classmethod
    def effects_of(cls, fit: Fit) -> Effects:
        details = fit.details
        rates = cls._rates(details["settings"])
        return Effects(rates, details["formula"], fit.data, details["added_effects"])

    @classmethod
    def pointwise_of(cls, fit: Fit) -> list[xr.Dataset]:
        """Return the log-likelihoods and predictive draws that a fit had when it was sampled."""
        model, details = cls.__new__(cls), fit.details  # its table and priors are not needed
        free, model.data = predictive.from_recipe(fit.stored[RECIPE].to_dataset())
        model.settings, model.sampled = details["settings"], tuple(details["sampled"])
        model.effects = cls.effects_of(fit)
        rng = predictive.stream_of_fit(model, details["sampling"]["seed"])
        made = predictive.pointwise(model, free, rng, None)
        return [predictive.by_chain(arrays, fit.posterior.sizes["chain"]) for arrays in made]

    @classmethod
    def population(
        cls, fit: Fit, group: Group, seed: int, effects: list[Effect] | None = None
    ) -> dict[str, np.ndarray]:
        """Return the draws of one population's parameters, as columns.

        `effects` saves building the fit's own again.
        """

        def draws(name: str) -> np.ndarray:
            values = fit.draws(name)
            return values.reshape(len(values), -1)

        details = fit.details
        p = {str(name): draws(str(name)) for name, v in fit.posterior.items() if v.ndim == 2}
        p = {name: values for name, values in p.items() if not name.endswith("_year_sd")}
        shape = next(iter(p.values())).shape
        if effects is None:
            effects = cls.effects_of(fit).effects if cls.effects_are_simulated else []
        if effects:
            changes, yearly = cls.changes_for(effects, draws, fit.data, group, seed)
            free = {name: p[name] for name in details["sampled"]}
            for rate in (effect.rate.name for effect in effects if effect.term.smoothed == SIZE):
                row, weight = curve_names(rate)
                free |= {row: np.arange(shape[0], dtype=float)[:, None], weight: np.ones(shape)}
            p |= cls.changed(free, changes, details["centres"], details["settings"]) | yearly
            p |= cls.summarise(p, details["settings"])
        return p | {name: np.full(shape, value) for name, value in details["constants"].items()}

    def note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(f"{self.name} model", text, warning))

    def use(self, table: pd.DataFrame, columns: Sequence[str], needed: Sequence[str] = ()) -> None:
        """Keep these columns of the rows to be fitted, with their labels and covariates."""
        if "start" in table and "year" not in table:
            table = table.assign(year=np.floor(table.start))
        if outcomes := set(self.table.outcomes) & set(variables_of(self.formula)):
            raise InputError(
                f"{self.name}.formula: {min(outcomes)} is an outcome, and cannot also predict "
                "one. Remove it."
            )
        needed = [*variables_of(self.formula), *needed]
        if self.compare_by == "year":
            needed.append("year")
        for name in dict.fromkeys(needed):
            if name not in table or (blank := is_blank(table[name])).all():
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
            text = "all colonies have the same size, so only the prior sets the effect of size"
            self.note(text, warning=True)
        spread = 1.0 if one_size else x.std()
        return {"x": x, "x_mean": np.array(x.mean()), "x_sd": np.array(spread)}

    def effects_in(
        self, formula: str | Mapping[str, str] | None, added: Added | None = None
    ) -> Effects:
        with under_key(self.name):
            return Effects(self._rates(self.settings), formula, self.rows, added)

    def set_priors(self, priors: dict[str, Prior]) -> None:
        """Finish the model: add its formula's effects, and apply what the user said of priors."""
        self.effects = self.effects_in(self.formula)
        if not self._as_written and (added := effects_to_add(self, self.effects.effects)):
            self.effects = self.effects_in(self.formula, added)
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
        self.priors = overridden(
            priors | self.effects.priors, self._overrides, place, self.sampled_for()
        )
        if self._prior_fit[0]:
            usual = self.priors.keys() - self._overrides.keys()
            links = {n: priors[n].link for n in self.sampled if n in usual}
            self._use_as_prior(self._prior_fit[0], *self._prior_fit[1:], links)

    def _use_as_prior(
        self, fit: Fit, widening: float, group: Group, links: dict[str, Link]
    ) -> None:
        """Put the saved posterior in place of the priors on the parameters in `links`."""
        details = fit.details
        same = (fit.model, _form(details["settings"])) == (self.name, _form(self.settings))
        if not same or measure_of(fit.data) != measure_of(self.rows):
            raise InputError(
                f"{self.name}.prior_fit: is a {fit.model} fit with {details['settings']} and sizes "
                f"as {measure_of(fit.data)}, but this model has {self.settings} and "
                f"{measure_of(self.rows)}. Give both the same form."
            )
        if not fit.diagnostics.passed:
            self.note("its prior is a fit that failed its diagnostics", warning=True)
        if fit.data.equals(self.rows):
            self.note("its prior was fitted to these same rows, so they count twice", warning=True)
        links = {name: link for name, link in links.items() if name in details["sampled"]}
        if not links:
            raise InputError(
                f"{self.name}.prior_fit: the key `priors` replaces all of it, so nothing of the "
                "saved fit would be used. Remove one of the two keys."
            )
        # This model's own effects lead from its level to the group, so its prior must not.
        modelled = variables_of(self.formula)
        level = {name: value for name, value in group.items() if name not in modelled}
        for effect in self.effects.effects:
            level |= effect.design.reference if effect.design else {}
        self.prior_variables = variables_of(details["formula"])
        draws = self.population(fit, level, 0)
        draws |= self.as_sampled(draws, details["centres"])
        self.saved = SavedPrior.of(draws, links, widening)
        # The saved parameters mean what they do only about the saved centres.
        self.data |= {name: np.array(v) for name, v in details["centres"].items()} | self.saved.data
        kept = {name: prior for name, prior in self.priors.items() if name not in links}
        self.priors = {SAVED: self.saved.prior} | kept
        self.note(
            f"its prior is a saved fit to {count(len(fit.data), 'row')}, with the SDs multiplied "
            f"by an assumed {widening:g}",
            warning=True,
        )

    def __repr__(self) -> str:
        priors = "".join(f"\n  {name} ~ {prior}" for name, prior in self.priors.items())
        head = f"{self.name} model of {len(self.rows)} rows\n{self.description}"
        return f"{head}\nPriors:{priors or ' none'}"


def _form(settings: Settings) -> dict[str, object]:
    """Leave out the settings that only add parameters, and so change the meaning of none."""
    adding = ("heat", "root", "heat_by_size", "overdispersion")
    return {key: value for key, value in settings.items() if key not in adding}
