"""The names and priors of a meta-regression's parameters.

Priors on contrasts would favour whichever level sorts first. So they are on an effect for each
cell, and only the contrasts of those effects, which the estimates inform, are reported.
"""

from collections.abc import Callable, Mapping

import numpy as np

from coralfit.core.errors import InputError
from coralfit.inference.formula import Term
from coralfit.inference.priors import Prior
from coralfit.vital_rates.meta_analysis.moderators import INTERCEPT, Moderators
from coralfit.vital_rates.meta_analysis.problem import Problem
from coralfit.vital_rates.meta_analysis.refits import Priors

_TYPICAL_H2 = 0.4
_SPECIAL = {(): "intercept", ("type",): "narrow_effect"}


def name_of(term: Term) -> str:
    return _SPECIAL.get(term.parts, f"{term.name}_effect")


def is_scalar(term: Term, moderators: Moderators) -> bool:
    return term.parts in _SPECIAL or not moderators.categories_of(term)


def stacked(moderators: Moderators, draws: Callable[[str], np.ndarray]) -> np.ndarray:
    """Return the draws of every coefficient, in the order of the design's columns."""
    return np.column_stack([draws(name_of(term)) for term in moderators.terms])


def loadings(term: Term, moderators: Moderators) -> np.ndarray:
    """Return what each of a term's sampled effects adds to each coefficient."""
    effects = moderators.cell_effects(term)
    return effects[:, -1:] if is_scalar(term, moderators) else effects


def by_term(moderators: Moderators, sampled: Mapping[str, np.ndarray]) -> dict[Term, np.ndarray]:
    """Return the draws of each term's coefficients."""
    terms = moderators.terms
    betas = sum(sampled[name_of(term)] @ loadings(term, moderators).T for term in terms)
    ends = np.cumsum([len(moderators.labels[term]) for term in terms])
    return dict(zip(terms, np.split(betas, ends[:-1], axis=1), strict=True))


def usual_priors(problem: Problem) -> dict[str, Prior]:
    moderators, priors = problem.moderators, dict[str, Prior]()
    unit = 1.0 if problem.scale.log else 0.5  # h² varies about half as much as its logarithm
    for term in moderators.terms:
        length = None if is_scalar(term, moderators) else loadings(term, moderators).shape[1]
        if term == moderators.terms[0]:
            arguments = (round(float(problem.scale.to_effect(_TYPICAL_H2)), 1), 1.5 * unit)
            scale = "mean y" if term == INTERCEPT else "y of a trait"
        else:
            # One digit lets similar tables share their compiled code.
            arguments = (0, float(f"{unit / moderators.spread_of(term):.1g}"))
            scale = f"effect of {term} on y"
            scale = "narrow less broad sense, on y" if term.parts == ("type",) else scale
        if name_of(term) in priors or term.name == "estimate":
            raise InputError(
                f"heritability.formula: {term} would share the name {name_of(term)} with another "
                "effect. Give its column another name, with the key columns.NAME."
            )
        priors[name_of(term)] = Prior("Normal", arguments, scale, length)
    for level in problem.form.levels:
        among = "estimates" if level == "estimate" else level.replace("study", "studies")
        priors[f"{level}_sd"] = Prior("HalfNormal", (0.5 * unit,), f"SD of y among {among}")
    return priors


def for_quadrature(problem: Problem, priors: Mapping[str, Prior]) -> tuple[Priors, Priors]:
    """Return the priors of the model, and of one with no moderators. Coefficients' are normal."""
    terms = [priors[name_of(term)] for term in problem.moderators.terms]
    lengths = [prior.length or 1 for prior in terms]
    means, sds = np.repeat([prior.moments for prior in terms], lengths, axis=0).T
    adding = np.hstack([loadings(term, problem.moderators) for term in problem.moderators.terms])
    spreads = (priors.get(f"{problem.form.group}_sd"), priors.get("estimate_sd"))
    of_model = Priors(adding @ means, (adding * sds**2) @ adding.T, *spreads)
    return of_model, Priors(means[:1], np.diag(sds[:1] ** 2), *spreads)
