"""What a meta-analysis's formula and its key `random` ask for."""

from dataclasses import dataclass

import pandas as pd

from coralfit.core.errors import InputError
from coralfit.inference.formula import Term, parse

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
            if term.on_slope or _OUTCOMES.intersection(term.variables):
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
