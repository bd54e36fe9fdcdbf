"""What the report and the methods both call the models, the tests and the parameters."""

from typing import Any

import pandas as pd

from coralfit.analyses.calibration.priors import COVARIATE_MEANINGS, MEANINGS
from coralfit.analyses.fits.report import meaning_of
from coralfit.core.notes import count, joined
from coralfit.core.result import Result
from coralfit.core.taxa import ALL, qualified, unqualified

MODELS = {
    "outlook": "the outlook",
    "coralfit": "the calibrated model",
    "uncalibrated": "the uncalibrated model",
    "persistence": "repeating the last survey",
    "reef-mean": "the reef's mean",
    "gompertz": "a Gompertz model",
}
_TESTS = {
    "rolling": "Up to {horizon} ahead of {origins}, with heat and storms known",
    "rolling-blind": "The same, with heat and storms drawn from earlier seasons",
    "one-step": "Each survey from the earlier ones, mostly in seasons calibrated on",
    "one-step-early": "Each survey to {cutoff}, from the earlier ones",
    "one-step-late": "Each survey after {cutoff}, from the earlier ones",
    "forecast": "The surveys after {cutoff}, from those to {cutoff}",
    "held-out-reefs": "Reefs held out, from their first survey",
}


def calibrated_rows(result: Result) -> pd.DataFrame:
    """Return calibration.csv, with each taxon's parameters under their whole names."""
    table = result.whole.tables["calibration"]
    if "taxon" not in table:
        return table
    return table.assign(
        parameter=list(map(qualified, table.taxon.replace(ALL, ""), table.parameter))
    )


def calibrated_meaning(name: str) -> str:
    """Return what any parameter of a calibrated study means, or else ""."""
    name = unqualified(name)
    of_covariate = COVARIATE_MEANINGS.get(name.rpartition("_")[2], "")
    return meaning_of(name) or MEANINGS.get(name, of_covariate)


def tests_of(result: Result) -> dict[str, str]:
    return {name: text.format(**seasons_of(result)) for name, text in _TESTS.items()}


def seasons_of(result: Result) -> dict[str, Any]:
    about, keys = result.record["calibration"], result.record["study"]["calibration"]
    origins = joined(list(map(str, about["origins"]))) if about["origins"] else ""
    return {
        "cutoff": about["cutoff"],
        "origins": origins,
        "horizon": count(keys.get("horizon", 0), "year"),
    }


def draws_words(result: Result) -> str:
    """Say how the draws of the vital rates came by their calibrated parameters."""
    about, draws = result.record["calibration"], result.record["study"]["draws"]
    if few := about.get("vital_draws"):  # a result of format 1
        return f"The calibration ran on {count(few, 'draw')} of them, which were pooled equally."
    if not (own := about["own_draws"]):
        return "They were the same in every draw."
    among = f"by importance sampling among a median of {own['candidates']:.0f} effective candidates"
    return (
        f"The walkers ran on one typical draw of them. Then each of the {draws:,} draws took "
        f"calibrated values from its own posterior{f', {among}' * (own['candidates'] >= 1)}. Of "
        f"those draws, {own['own_chains']:,.0f} needed a short chain of their own, and "
        f"{own['unsettled']:,.0f} of those chains moved too little."
    )
