"""The study keys of the heritability meta-analysis, and the form that they ask for."""

from dataclasses import dataclass
from itertools import product, starmap
from typing import ClassVar, Literal

import pandas as pd
from pydantic import Field

from coralfit.core.errors import InputError
from coralfit.core.section import Text
from coralfit.inference.formula import Term, parse
from coralfit.inference.options import FormOptions, OneOrMore, each_of

USUAL_RANDOM = "study/estimate"
_IN_A_FORMULA: dict[tuple[str, ...], str] = {
    ("estimate",): "estimate",
    **{(group,): group for group in ("study", "species")},
    **{
        tuple(sorted((group, inner))): f"{group}/estimate"
        for group in ("study", "species")
        for inner in ("estimate", f"{group}:estimate")
    },
}
_OUTCOMES = {"h2", "se", "lower", "upper", "y", "se_y", "se_h2", "imputed", "se_source"}


@dataclass(frozen=True)
class Form:
    terms: tuple[Term, ...]
    random: str

    @classmethod
    def of(cls, formula: str, random: str | None = None) -> "Form":
        terms = parse(formula)
        fixed = tuple(term for term in terms if not term.grouped)
        for term in terms:
            if term.on_slope or term.smoothed or _OUTCOMES.intersection(term.variables):
                raise InputError(f"formula: {term} cannot moderate a heritability. Remove it.")
        if grouped := tuple(sorted(":".join(term.parts) for term in terms if term.grouped)):
            if grouped not in _IN_A_FORMULA or random not in (None, _IN_A_FORMULA[grouped]):
                raise InputError(
                    f"formula '{formula}': give one random structure, here or with the key "
                    f"`random`. It is one of {', '.join(dict.fromkeys(_IN_A_FORMULA.values()))}."
                )
            random = _IN_A_FORMULA[grouped]
        return cls(fixed, random or USUAL_RANDOM)

    @property
    def group(self) -> str | None:
        """The column whose values share an effect."""
        return next((name for name in self.levels if name != "estimate"), None)

    @property
    def levels(self) -> list[str]:
        return [] if self.random == "none" else self.random.split("/")

    @property
    def columns(self) -> list[str]:
        names = [name for term in self.terms for name in term.variables]
        return list(dict.fromkeys([*names, *filter(None, [self.group])]))

    def doubts(self, rows: pd.DataFrame) -> list[str]:
        """Return what these rows cannot tell of the random structure."""
        if not (group := self.group):
            return []
        if rows[group].nunique() == 1:
            return [f"the estimates have only one {group}, so they say nothing of {group}_sd"]
        if any(term.variables == (group,) for term in self.terms):
            raise InputError(
                f"heritability.formula: {group} is both a moderator and a random effect. Remove "
                'it, or set random = "estimate".'
            )
        if "estimate" in self.levels and rows[group].is_unique:
            return [
                f"each {group} has one estimate, so {group}_sd and estimate_sd are confounded, and "
                'only their total is estimated. Set random = "estimate".'
            ]
        return []


Random = Literal["study/estimate", "estimate", "study", "species/estimate", "species", "none"]
_Level = str | int | float


class MetaOptions(FormOptions):
    not_arguments: ClassVar = {"choose", "compare_by", "experiments"}

    trait: Text = "bleaching"
    """The trait that stands for heat tolerance."""
    formula: OneOrMore[Text] = "trait + type"
    """The moderators, or "1" for none."""
    random: OneOrMore[Random] | None = None
    """The random effects. The default is estimates within studies."""
    scale: Literal["h2", "log"] = "h2"
    """Whether h² is fitted as it is, or as ln(h² + offset). REML takes the log by default."""
    predict: Literal["mean", "new-population", "experiment"] = "new-population"
    """Whose heritability the simulator takes."""
    at: dict[str, _Level] = Field(default_factory=dict)
    """The other moderators' values for the simulator. Otherwise they are averaged."""
    z: float = Field(1.984, gt=0, le=10)
    """The multiple of an SE that gives a 95% interval. The default gives the authors' files."""
    quantile: float = Field(0.95, gt=0, lt=1)
    """The quantile of the reported SEs that stands in for a missing one."""
    impute: bool = True
    """False leaves out the estimates that have no SE."""
    leave_out: dict[str, OneOrMore[_Level]] = Field(default_factory=dict)
    """Levels to leave out once the SEs are settled, by column."""
    experiments: str | list[str] = Field(default_factory=list)
    """Saved fits of experiments, to be added as estimates."""
    compare_by: Literal["loo", "study"] = "loo"
    """Whether a list of forms is scored by leaving out each estimate, or each study."""

    @property
    def needed(self) -> list[str]:
        """The columns that any of its forms needs."""
        forms = starmap(Form.of, product(each_of(self.formula), each_of(self.random)))
        return list(dict.fromkeys(name for form in forms for name in form.columns))

    def columns_needed(self) -> list[str]:
        return [*self.needed, *self.leave_out]
