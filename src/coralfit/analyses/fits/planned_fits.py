"""Which saved fits a study takes, and which models it will sample."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import pandas as pd

from coralfit.analyses.fits.choosing import choose
from coralfit.analyses.fits.fitted_parameters import FittedParameters
from coralfit.analyses.fits.forms import build_models
from coralfit.analyses.fits.given import OWN, Given, open_file
from coralfit.analyses.fits.interval_heat import with_heat
from coralfit.analyses.fits.keys import keys_of
from coralfit.analyses.fits.size_fitting import SizePlan
from coralfit.analyses.fits.sources import Source
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy, Study
from coralfit.core.comparison import numbered
from coralfit.core.errors import InputError, Problems, suggest
from coralfit.core.files import sha256
from coralfit.core.fit import Fit
from coralfit.core.notes import Note, listed
from coralfit.core.result import load_result
from coralfit.inference.groups import among
from coralfit.inference.model import Model
from coralfit.inference.options import each_of
from coralfit.surveys.recruit_size import one_by_one
from coralfit.vital_rates.catalogue import MODELS, OF_ONE_CORAL, TABLE_OF, model_class
from coralfit.vital_rates.growth.formula import OWN_GROWTH
from coralfit.vital_rates.outside import OutsidePosterior
from coralfit.vital_rates.parameters import (
    INTERNAL,
    PARAMETERS,
    RECRUITMENT_FORMS,
    names_of,
    of_other_forms,
)

_TO_CHANGE = "To change that, set model.recruitment ="


@dataclass
class PlannedFits:
    study: LoadedStudy
    inputs: Inputs
    notes: list[Note] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    """Of each parameter that will be used."""
    models: dict[str, Model] = field(default_factory=dict)
    """To be sampled, by label."""
    saved: dict[str, Fit] = field(default_factory=dict)
    """Fitted before, by label. A label is the model's name, numbered if it recurs."""
    passed_over: list[Fit] = field(default_factory=list)
    """Saved fits that are not of this taxon."""
    outside: dict[str, OutsidePosterior] = field(default_factory=dict)
    """Sampled elsewhere, by label."""
    offers: dict[str, FittedParameters] = field(default_factory=dict)
    """What each of those can give the simulator."""
    rivals: dict[str, list[str]] = field(default_factory=dict)
    """The labels of forms to be compared, under the first, which is the one that sources name."""
    awaiting: dict[str, str] = field(default_factory=dict)
    """The label of the experiment whose posterior each of these meta-analyses is still to get."""
    recruitment: str = "eggs"
    size_fit: SizePlan | None = None

    def take_saved(self, given: Sequence[Given | Path]) -> dict[str, Source]:
        """Keep the fits given and those of the key `fits`, and return what they supply."""
        offered = [
            fit
            for one in (*given, *each_of(self.study.keys.fits))
            for fit in (self._open(str(one)) if isinstance(one, str | Path) else [one])
        ]
        every = []
        for fit in offered:
            if self._describes(fit):
                every.append(fit)
            elif isinstance(fit, Fit):
                self.passed_over.append(fit)
        kept = {self._keep(fit): fit.model for fit in every if isinstance(fit, Fit)}
        sources: dict[str, Source] = {}
        for model in (name for name in MODELS if name in kept.values()):
            labels = [label for label in kept if kept[label] == model]
            try:
                choose(labels, self.saved, self.study.keys, [])
            except InputError as error:
                raise InputError(
                    f"{self.study.place}: `fits` holds two {model} fits that cannot be weighed, so "
                    f"give only one. {error}"
                ) from error
            sources |= self._supplied(labels, f"a saved {model} fit")
        for posterior in (one for one in every if not isinstance(one, Fit)):
            self._add_outside(sources, posterior)
        return sources

    def _add_outside(self, sources: dict[str, Source], posterior: OutsidePosterior) -> None:
        """Put it in the place of a saved fit's whole rate, and never of another such posterior."""
        own = self._of_outside(posterior)
        taken = {*own, *(names_of("growth") if posterior.function_of == "growth" else ())}
        label = next((source.fit for source in own.values()), None)
        for other in {sources[name].fit for name in taken & sources.keys()} - {label}:
            if other in self.outside:
                raise InputError(
                    f"{self.study.place}: {self.outside[other].name} and {posterior.name} both "
                    f"give the {posterior.model} parameters. Give one of them. If they are chains "
                    "of one model, join them in one table first."
                )
            rates = {PARAMETERS[name].process for name in taken}
            for name in [n for n in sources if sources[n].fit == other]:
                if name in taken or (name in INTERNAL and PARAMETERS[name].process in rates):
                    del sources[name]
            self.notes.append(Note(posterior.name, f"is used in place of the saved {other} fit"))
        sources |= own

    def _of_outside(self, posterior: OutsidePosterior, asked: str = "") -> dict[str, Source]:
        same = (label for label, kept in self.outside.items() if kept.digest == posterior.digest)
        label = next(same, None) or numbered(OWN, len(self.outside) + 1)
        self.outside[label] = posterior
        self.notes += posterior.notes
        own = bool(posterior.function_of)
        origin = (
            posterior.name if own else f"a posterior that was sampled elsewhere, {posterior.name}"
        )
        origin += f", with {len(posterior):,} draws"
        names = list(posterior.draws)
        if "growth_noise" in {*names} - {asked} and self.study.keys.growth.noise != "real":
            names.remove("growth_noise")
            text = 'its growth_noise is taken as measurement error, unless growth.noise = "real"'
            self.notes.append(Note(posterior.name, text))
        return {name: Source("fitted", origin, fit=label) for name in names} | {
            name: Source(
                "fixed", f"held by the form of {origin}", value, fit=label, placeholder=own
            )
            for name, value in posterior.constants.items()
        }

    def _describes(self, fit: Given) -> bool:
        """Whether a saved fit is of this taxon. The study's serve it as the study's tables do."""
        keys, rows = self.study.keys, fit.data if isinstance(fit, Fit) else ()
        of_one_coral = TABLE_OF.get(fit.model, "") in OF_ONE_CORAL
        if isinstance(fit, OutsidePosterior):
            _check_taxon(fit, keys.taxa, of_one_coral)
            if fit.taxon:
                return fit.taxon == keys.taxon
        if not keys.taxa or not of_one_coral or _takes_the_studys_fits(keys.own_keys):
            return True
        return bool("species" in rows and among(rows, "species", keys.group["species"]).any())

    def take_single(self, name: str, path: str) -> Source:
        """Keep the fit of a parameter's `{ fit = ... }`, and return that parameter's source."""
        fits = [
            fit
            for fit in self._open(path)
            if name in (self.offer_of(fit).parameters if isinstance(fit, Fit) else fit.draws)
            and (isinstance(fit, Fit) or fit.taxon in ("", self.study.keys.taxon))
        ]
        if len(fits) != 1:
            raise InputError(
                f"{self.study.place}: parameters.{name}: {path} has "
                f"{'more than one' if fits else 'no'} fit that estimates it. Name another file."
            )
        if not isinstance(fits[0], Fit):
            return self._of_outside(fits[0], asked=name)[name]
        return self._supplied([self._keep(fits[0])], f"a saved {fits[0].model} fit")[name]

    def add_models(
        self,
        growth: list[str],
        stated: Collection[str],
        saved: dict[str, Source],
        record: pd.DataFrame | None,
    ) -> dict[str, Source]:
        """Build every model that has a table and is needed, and return what they will supply."""
        study, notes, fitted, problems = (
            self.study.keys,
            self.notes,
            dict[str, Source](),
            Problems(),
        )
        forms = {
            "growth": each_of(study.growth.form or growth),
            "recruit_count": [self.recruitment],
        }
        for name, table in self._tables_by_model().items():
            kind = model_class(name, growth[0])
            earlier: dict[str, Fit | Model] = {**self.saved, **self.models}
            experiments = {k: v for k, v in earlier.items() if self.offers[k].model == "experiment"}
            # A saved experiment joins the meta-analysis, and does not stand in for it.
            joining = name == "heritability" and name not in (f.model for f in self.saved.values())
            if why := self._why_not(kind, stated, () if joining else saved) or kind.lack_in(table):
                notes.append(Note(f"{name} model", f"was not fitted to its table, since {why}"))
                continue
            with problems.collecting():
                if name == "survival" and study.survival.heat is None and record is not None:
                    table = with_heat(table, record, notes)
                joined = list(experiments.values())
                models = build_models(name, study, table, forms.get(name, ()), experiments=joined)
                labels = list(map(self._add, models))
                if name == "heritability":
                    unsampled = experiments.keys() & self.models.keys()
                    self.awaiting = {label: first for label in labels for first in unsampled}
                    saved.pop("heritability", None)  # a saved experiment's, which has now joined
                for key in ("prior_fit", "experiments"):  # the run records where these came from
                    for path in each_of(getattr(keys_of(study, name), key, None) or []):
                        self._open(path)
                sources = self._supplied(labels, f"the {name} fit")
                if "tolerance_mean" in sources.keys() & fitted.keys():
                    text = "gives heat tolerance, in place of the survival model's estimate"
                    notes.append(Note(f"{name} model", text, warning=True))
                fitted |= sources
        problems.stop_if_any()
        notes += _unused_keys(study, self.inputs.tables)
        return fitted

    def offer_of(self, source: Model | Fit) -> FittedParameters:
        return FittedParameters.of(source, self.study.keys.group)

    def forms_behind(self, name: str) -> list[FittedParameters]:
        """Return each form of the fit that gives this parameter, if a fit does."""
        first = self.sources[name].fit if name in self.sources else None
        return [self.offers[label] for label in self.rivals[first]] if first in self.rivals else []

    def _open(self, name: str) -> list[Given]:
        """Return a file's fit, or all those of a result folder. Record where they came from."""
        if not (path := Path(name)).is_dir():
            fits = open_file(path)
            self.inputs.hashes[str(path)] = sha256(path)
            return [*fits]
        result = load_result(path)
        taxon = self.study.keys.taxon
        own = result.of_taxon(taxon if taxon in result.taxa else None)
        stems = list(own.record["fit_files"].values() if result.taxa else result.fits)
        files = (path / "fits" / f"{stem}.nc" for stem in stems)
        self.inputs.hashes |= {str(file): sha256(file) for file in files}
        self.inputs.credits |= result.record["credits"]
        stored = (own.simulations[label] for label in own.record.get("outside_posteriors", ()))
        whose = str(taxon) if taxon in result.taxa else ""
        outside = (OutsidePosterior.from_stored(one, whose) for one in stored)
        return [*(result.fits[stem] for stem in stems), *outside]

    def _tables_by_model(self) -> dict[str, pd.DataFrame]:
        tables = dict(self.inputs.tables)
        if self.inputs.found_recruits is not None:
            if self.recruitment == "eggs":
                del tables["recruits"]
            else:
                self.notes += self.inputs.found_recruits
        if "recruits" in tables and "recruit_size" not in tables:
            sizes = one_by_one(tables["recruits"], self.notes)
            if sizes.diameter_mean_cm.nunique() > 1:
                tables["recruit_size"] = sizes
        return {name: tables[kind] for name, kind in TABLE_OF.items() if kind in tables}

    def _why_not(
        self, kind: type[Model], stated: Collection[str], saved: Collection[str]
    ) -> str | None:
        """Say why the study has no need of a model."""
        if kind.name == "recruit_count":
            if self.recruitment == "partly open":
                return "the study gives both recruit_rate and recruit_supply"
            if self.recruitment == "closed" and self.size_fit:
                return "recruit_rate is fitted to [sizes]"
            if self.recruitment == "eggs":
                return f'recruitment comes from eggs. {_TO_CHANGE} "counted".'
        if kind.name == "growth" and OWN_GROWTH in saved:
            return "your own function is used"
        estimated = set(kind.supplies or RECRUITMENT_FORMS[self.recruitment]) - {"tolerance_root"}
        if estimated <= of_other_forms(RECRUITMENT_FORMS, [self.recruitment]):
            return f'recruits are counted. {_TO_CHANGE} "eggs".'
        if estimated <= set(stated):
            return "[parameters] sets all that it gives"
        return "a saved fit is used" if estimated <= set(saved) else None

    def _free_label(self, model: str) -> str:
        labels = (numbered(model, n) for n in count(1))
        return next(label for label in labels if label not in self.offers)

    def _add(self, model: Model) -> str:
        label = self._free_label(model.name)
        self.models[label], self.offers[label] = model, self.offer_of(model)
        return label

    def _keep(self, fit: Fit) -> str:
        same = (label for label, kept in self.saved.items() if kept.posterior.equals(fit.posterior))
        label = next(same, None) or self._free_label(fit.model)
        self.saved[label], self.offers[label] = fit, self.offer_of(fit)
        return label

    def _supplied(self, labels: list[str], what: str) -> dict[str, Source]:
        """Return the sources of all that these forms of one model give."""
        self.rivals.setdefault(first := labels[0], labels)
        offers = [self.offers[label] for label in labels]
        forms = f", in {len(labels)} forms" if len(labels) > 1 else ""
        origin, sources = f"{what} to {len(offers[0].rows):,} rows{forms}", {}
        for name in (name for offer in offers for name in offer.parameters):
            value, *others = {offer.constants.get(name) for offer in offers}
            if value is None or others:
                sources[name] = Source("fitted", origin, fit=first)
            else:
                sources[name] = Source("fixed", f"held by the form of {origin}", value, fit=first)
        return sources


def _takes_the_studys_fits(own_keys: Collection[str]) -> bool:
    return "fits" in own_keys or not {"borrow", "fixed"} & {*own_keys}


def _check_taxon(
    posterior: OutsidePosterior, taxa: Mapping[str, Collection[str]], of_one_coral: bool
) -> None:
    """Refuse a posterior that no taxon would take."""
    if posterior.taxon and posterior.taxon not in taxa:
        hint = suggest(posterior.taxon, taxa) if taxa else "It has no taxa, so leave the name out."
        raise InputError(
            f"{posterior.name}: is for the taxon '{posterior.taxon}', which the study lacks. {hint}"
        )
    untaken = taxa and of_one_coral and not any(map(_takes_the_studys_fits, taxa.values()))
    if untaken and not posterior.taxon:
        first = min(taxa)
        remedy = f"Put that before each name, as in {first}.{next(iter(posterior.draws))}"
        if posterior.function_of:
            remedy = f'Give it to OwnRate, as in taxon="{first}"'
        raise InputError(
            f"{posterior.name}: does not say which taxon it is for, and each taxon has published "
            f"values of its own. {remedy}."
        )


def _unused_keys(study: Study, tables: Collection[str]) -> Iterator[Note]:
    for name, table in TABLE_OF.items():
        if table == name or table in tables:
            continue
        # A saved fit has a use for these, and for heat = false.
        stated = keys_of(study, name).model_fields_set - {"form", "choose", "compare_by", "noise"}
        if stated := stated - ({"heat"} if study.survival.heat is False else set()):
            text = f"has no [{table}] to fit, so nothing uses {listed(sorted(stated))}"
            yield Note(f"{name} model", text, warning=True)
