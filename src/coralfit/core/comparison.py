"""Which of several fits best predicts rows that it has not seen."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import scipy

from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import Fit
from coralfit.core.notes import Note, count, listed

_METHODS = ("loo", "year", "study")


def numbered(model: str, place: int) -> str:
    """Return the label of a model's first, second or later fit."""
    return model if place == 1 else f"{model}-{place}"


def pareto_limit(draws: int) -> float:
    """Return the k above which importance sampling fails (Vehtari et al. 2024)."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def pareto_warning(pareto_k: np.ndarray, draws: int, model: str) -> str | None:
    limit = pareto_limit(draws)
    if not (high := int((pareto_k > limit).sum())):
        return None
    remedy = 'Check those rows, or set compare_by = "year".'
    if model == "experiment":
        remedy = "That matters only in comparing fits."
    return (
        f"Pareto k is above {limit:.2f} for {count(high, 'row')} (highest {pareto_k.max():.2f}). "
        f"Such a row sways the fit, and makes its leave-one-out score too good. {remedy}"
    )


def stacking_weights(log_densities: np.ndarray) -> np.ndarray:
    """Return the mix of columns with the best summed log density (Yao et al. 2018)."""
    densities = np.exp(log_densities - log_densities.max(axis=1, keepdims=True))
    forms = densities.shape[1]

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # The added sum makes the best weights add to 1 with no constraint.
        mixed = densities @ weights
        return weights.sum() - np.log(mixed).mean(), 1 - (densities / mixed[:, None]).mean(axis=0)

    start, precise = np.full(forms, 1 / forms), {"ftol": 1e-14, "gtol": 1e-9}
    best = scipy.optimize.minimize(
        cost, start, jac=True, bounds=[(1e-12, 1)] * forms, options=precise
    ).x
    return np.asarray((best / best.sum()).round(8))


def compare_fits(fits: Mapping[str, Fit], by: str, notes: list[Note]) -> pd.DataFrame:
    """Return a row for each fit, the best first."""
    if by not in _METHODS:
        raise InputError(f"Fits cannot be compared by '{by}'. {suggest(by, _METHODS)}")
    _check_comparable(fits, by)
    held_out = [fit.stored["held_out"].to_dataset() for fit in fits.values()]
    by_row, first = np.column_stack([scores[by] for scores in held_out]), next(iter(fits.values()))
    # Rows of one year or study err together, so those are the independent units.
    units = by_row if by == "loo" else pd.DataFrame(by_row).groupby(first.data[by]).sum().to_numpy()
    behind = units - units[:, [units.sum(axis=0).argmax()]]

    def standard_error(values: np.ndarray) -> np.ndarray:
        return np.sqrt(len(values) * values.var(axis=0, ddof=min(1, len(values) - 1)))

    high_k = []
    for (label, fit), scores in zip(fits.items(), held_out, strict=True):
        draws = fit.diagnostics.chains * fit.diagnostics.draws
        pareto_k = np.asarray(scores.get("pareto_k", []))  # an exact score has none
        high_k.append(int((pareto_k > pareto_limit(draws)).sum()) if by == "loo" else 0)
        if high_k[-1]:
            text = str(pareto_warning(pareto_k, draws, fit.model))
            notes.append(Note(f"comparing {label}", text, warning=True))
        if not fit.diagnostics.passed:
            text = "its fit failed the sampler's diagnostics, so its score is unreliable"
            notes.append(Note(f"comparing {label}", text, warning=True))
    unseen = np.any([s.get(f"{by}_from_prior", 0 * s[by]) for s in held_out], axis=0)
    if unseen.any():
        text = (
            f"with {'a study' if by == 'study' else 'an estimate'} left out, some coefficient has "
            f"only its prior, so wider priors would lower that form's score. This happens for "
            f"{listed(first.data.study[unseen].unique())}."
        )
        notes.append(Note(f"comparing {first.model} fits", text, warning=True))
    table = pd.DataFrame(
        {
            "fit": list(fits),
            "form": [fit.form for fit in fits.values()],
            "by": by,
            "elpd": units.sum(axis=0),
            "se": standard_error(units),
            "difference": behind.sum(axis=0),
            "difference_se": standard_error(behind),
            "weight": stacking_weights(units if by == "study" else by_row),
            "high_pareto_k": high_k,
        }
    )
    return table.sort_values("elpd", ascending=False, kind="stable", ignore_index=True)


def _check_comparable(fits: Mapping[str, Fit], by: str) -> None:
    if len(fits) < 2:
        raise InputError("A comparison needs two or more fits. Give another.")
    first_label, first = next(iter(fits.items()))
    for label, fit in fits.items():
        if "held_out" not in fit.stored:
            raise InputError(
                f"'{label}' is two-step growth, which drops rows and has no likelihood for them, "
                "so it is never compared. Leave it out."
            )
        if by not in fit.stored["held_out"]:
            remedy = 'Build its model with compare_by = "year", or compare by "loo".'
            if by == "study" or fit.model in ("heritability", "experiment"):
                remedy = 'Compare by "loo"; only a meta-analysis leaves out studies.'
            raise InputError(f"'{label}' was not fitted with each {by} left out. {remedy}")
        observed, of_first = (f.stored["observed_data"].to_dataset() for f in (fit, first))
        if fit.model != first.model or set(observed) != set(of_first):
            raise InputError(
                f"'{first_label}' and '{label}' model different responses, so their scores cannot "
                "be compared. Compare forms of one model."
            )
        derived = fit.details["derived_columns"]
        if not same_rows(fit.data, first.data, derived) or not observed.equals(of_first):
            raise InputError(
                f"'{first_label}' ({len(first.data):,} rows) and '{label}' ({len(fit.data):,}) "
                "were not fitted to the same rows, so their scores cannot be compared. Give both "
                "one table, with no blanks in any covariate"
                + (", and the same offset, z and quantile." if "y" in observed else ".")
            )


def same_rows(first: pd.DataFrame, second: pd.DataFrame, derived: Sequence[str]) -> bool:
    """Compare the columns that both have, but not those that are `derived` from a formula."""
    shared = first.columns.intersection(second.columns).difference(derived)
    return first[shared].reset_index(drop=True).equals(second[shared].reset_index(drop=True))
