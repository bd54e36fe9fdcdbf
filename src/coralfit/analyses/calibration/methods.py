"""The methods of a calibration, its outlook and its tests."""

from coralfit.analyses.calibration.outlook import DOUBT, MEMBERS, TRIAL_ORIGINS
from coralfit.analyses.calibration.words import (
    MODELS,
    calibrated_meaning,
    calibrated_rows,
    draws_words,
    tests_of,
)
from coralfit.analyses.physiology.report import join_words
from coralfit.analyses.reporting import EMCEE, ensemble_words, prior_list
from coralfit.core.diagnostics import MAX_R_HAT
from coralfit.core.notes import count, joined
from coralfit.core.result import Result
from coralfit.drivers.replayed import RECENT_SEASONS
from coralfit.inference.ensembles.sampler import LENGTH_IN_TAUS
from coralfit.plots.numbers import number

_CEILING = (
    "A reef's true cover was its ceiling times the share of that space which its adults filled."
)
_CEILINGS = (
    " The reefs' ceilings were lognormal about cover_ceiling, with the SD ceiling_sd, and at "
    "most 1."
)


def calibration_methods(result: Result) -> list[str]:
    about = result.record["calibration"]
    options = result.record["study"]["calibration"]
    stresses = f", and losses to {joined(about['covariates'])}" if about["covariates"] else ""
    said = [
        f"The model was calibrated to {count(about['surveys'], 'survey')} of cover at "
        f"{count(about['reefs'], 'reef')}, as a state-space model with yearly noise and "
        f"shocks{stresses}. Surveys had normal error on the square root of cover, and an "
        "approximate filter gave the likelihood. "
        f"{_CEILING}{_CEILINGS * (about['reefs'] + about.get('unsurveyed', 0) > 1)} "
        "The posterior was sampled "
        f"by {options['ensembles']} ensembles of {options['walkers']} walkers of {EMCEE}, "
        f"until the chains were {LENGTH_IN_TAUS} autocorrelation times long with R-hat at most "
        f"{MAX_R_HAT}, or for at most {options['max_steps']:,} steps; {max(about['steps']):,} "
        "steps were kept after warm-up. Cover surveys never updated the vital rates (a cut "
        f"posterior). {draws_words(result)}",
        ensemble_words(calibrated_rows(result), not about["not_converged"], calibrated_meaning),
    ]
    if "shared_noise" in {*about["held"], *result.tables["calibration"].parameter}:
        said[0] += (
            " Reefs shared part of their yearly noise, less with distance, so that each survey "
            "also informed the reefs nearby."
        )
    if result.taxa:
        said[0] += (
            " The taxa shared each reef's losses, each with its own sensitivity, and had noise of "
            "their own. "
        )
        said[0] += (
            "Each taxon's surveyed cover had its own error, and informed the mix."
            if about["surveyed_taxa"]
            else "The surveys gave only their total, so each draw kept its own mix."
        )
    beside = ["storms"] * ("dmt_scale" in result.record["parameters"])
    if beside := beside + ["the daily model"] * bool(join_words(result)):
        said[0] += (
            f" It ran with {joined(beside)}, as the projections did, so its shocks were the losses "
            "that were left unexplained."
        )
    if held := "; ".join(f"{name} ({number(value)})" for name, value in about["held"].items()):
        said[-1] += f" Held, as set or else assumed, were: {held}."
    if drawn := about.get("drawn"):
        said[-1] += (
            f" Each draw took these from their priors: {prior_list(drawn, calibrated_meaning)}."
        )
    if result.tables.keys() & {"outlook", "skill_differences"}:
        said.append(_baselines(result))
    if "outlook" in result.tables:
        said.append(
            f"The outlook was a mixture of {joined([MODELS[name] for name in MEMBERS])}. For each "
            "number of years since a reef's last survey, its weights gave the least CRPS to "
            f"forecasts from up to {TRIAL_ORIGINS} earlier seasons, and were shrunk towards equal "
            f"ones, which counted as {DOUBT:g} seasons. Heat beyond the record was drawn from its "
            f"last {RECENT_SEASONS} seasons."
        )
        if (spread := about.get("outlook_spread", 1)) < 1:
            said[-1] += (
                f" Those earlier forecasts were too wide, so its band was cut to {spread:.0%}."
            )
    if "skill_differences" in result.tables:
        scores = result.tables["skill"].query("model == 'coralfit'").set_index("test").n
        words = tests_of(result)
        tests = "; ".join(
            f"{words[t][0].lower()}{words[t][1:]} (n = {n:,})" for t, n in scores.items()
        )
        rivals = [MODELS[name] for name in MODELS if name not in ("outlook", "coralfit")]
        said.append(
            f"Skill was scored by RMSE and CRPS against {joined(rivals)}, with the model "
            f"calibrated again for the tests: {tests}."
        )
    if "calibration_forms" in result.tables:
        forms = result.tables["calibration_forms"].form.nunique()
        said.append(
            f"{forms} forms of the model were each calibrated to {about['cutoff']}, and scored by "
            "the log density of each survey given the earlier ones."
        )
    return said


def _baselines(result: Result) -> str:
    priors = result.record["calibration"].get("baseline_priors")
    return (
        "The baselines were these. Repeating the last survey, and the mean of the reef's earlier "
        "surveys, each had normal error on the square root of cover, as large as in their own "
        "past forecasts at that lead. The Gompertz model was an autoregression of ln cover "
        "towards a ceiling, with the same noise, shocks, covariates, filter and sampler, and "
        "with heat as one more covariate."
    ) + (f" Its priors were: {prior_list(priors, _of_gompertz)}." if priors else "")


def _of_gompertz(name: str) -> str:
    return calibrated_meaning(name) * name.startswith(("persistence", "heat_"))
