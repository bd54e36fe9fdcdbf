"""What the report says and shows of a calibration."""

from typing import Any

import pandas as pd

from coralfit.analyses.calibration.outlook import DOUBT, MEMBERS, TRIAL_ORIGINS
from coralfit.analyses.calibration.plots import outlook_figure, pit_figure
from coralfit.analyses.calibration.priors import COVARIATE_MEANINGS, MEANINGS
from coralfit.analyses.calibration.validation import ROLLING
from coralfit.analyses.fits.report import meaning_of
from coralfit.analyses.hindcast.plots import hindcast_picture
from coralfit.analyses.hindcast.report import RUNS
from coralfit.analyses.physiology.report import join_words
from coralfit.analyses.reporting import (
    EMCEE,
    Failure,
    MethodsPart,
    PageSection,
    ReportPart,
    ensemble_words,
)
from coralfit.core.notes import count, joined, spans
from coralfit.core.result import Result
from coralfit.core.taxa import ALL, qualified, unqualified
from coralfit.drivers.heat import ALL_REEFS
from coralfit.drivers.replayed import RECENT_SEASONS
from coralfit.plots.figures import as_address
from coralfit.plots.numbers import number, percent, score, with_interval

_TOO_FEW = "These are too few to rank the models"
_MOST_REEFS = 200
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
_DID = {
    "rolling": "Trained on surveys up to {origins}, and told of the later heat and storms, "
    "the outlook made {n} forecasts of the next {horizon},",
    "rolling-blind": "Told nothing of the later heat and storms, it made those forecasts",
    "one-step": "From the surveys before each, the model predicted {n} surveys, most of which it "
    "was trained on,",
    "one-step-late": "Trained on surveys up to {cutoff}, the model predicted each of the {n} later "
    "ones from those before it,",
    "forecast": "Trained on surveys up to {cutoff}, the model forecast the {n} later ones",
    "held-out-reefs": "Trained on other reefs, the model forecast {n} surveys from each reef's "
    "first,",
}


class CalibrationReport(ReportPart):
    @property
    def ran(self) -> bool:
        return bool(self.record["calibration"])

    def failures(self) -> list[Failure]:
        headline = "A calibration did NOT converge. Do not rely on what follows from it."
        remedy = "Raise calibration.max_steps or calibration.walkers, or free fewer parameters."
        failed = self.record["calibration"]["not_converged"]
        return [Failure(headline, failed, remedy)] * bool(failed)

    def findings(self) -> list[str]:
        return _findings(self.result)

    def sections(self) -> list[PageSection]:
        words: dict[str, Any] = {
            "meaning_of": calibrated_meaning,
            "tests": tests_of(self.result),
            "models": MODELS,
        }
        words["rows"] = _calibrated(self.result).to_dict("records")
        words |= {"draws": _draws_words(self.result), "differences": _differences(self.result)}
        contents: dict[str, Any] = {
            "calibration": self.record["calibration"] | words,
            "hindcast": hindcast_picture(self.result),
        }
        if self.record["calibration"]["origins"] and "predictions" in self.tables:
            contents["pit_image"] = as_address(pit_figure(self.result))
        made = [PageSection("hindcast", "Hindcast", "calibration/calibration.html", contents)]
        if "outlook" in self.tables:
            shown = {"outlook": _outlook_contents(self.result)}
            made.insert(0, PageSection("outlook", "Outlook", "calibration/outlook.html", shown))
        return made

    def methods(self) -> list[MethodsPart]:
        years = spans(self.tables["hindcast"].year)
        ran = f"The hindcast met the heat of {years}, and was updated by each survey."
        return [
            MethodsPart("Calibration to cover", _methods(self.result)),
            MethodsPart(RUNS, [ran]),
        ]


def _calibrated(result: Result) -> pd.DataFrame:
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
    return {name: text.format(**_seasons(result)) for name, text in _TESTS.items()}


def _seasons(result: Result) -> dict[str, Any]:
    about, keys = result.record["calibration"], result.record["study"]["calibration"]
    origins = joined(list(map(str, about["origins"]))) if about["origins"] else ""
    return {
        "cutoff": about["cutoff"],
        "origins": origins,
        "horizon": count(keys.get("horizon", 0), "year"),
    }


def _leader(tests: pd.Series) -> pd.Series:
    """Return the forecast that each test is about."""
    return tests.isin(ROLLING).map({True: "outlook", False: "coralfit"})


def _differences(result: Result) -> list[Any]:
    if (table := result.tables.get("skill_differences")) is None:
        return []
    return list(table[_leader(table.test) == table.get("model", "coralfit")].to_dict("records"))


def _headline(result: Result) -> pd.DataFrame:
    table = result.tables["outlook"]
    return table[table.reef == ALL_REEFS] if table.reef.nunique() > 1 else table


def _outlook_contents(result: Result) -> dict[str, Any]:
    table, years = result.tables["outlook"], _headline(result).year.tolist()
    years = sorted({years[0], years[len(years) // 2], years[-1]})
    listed = table[table.year.isin(years)] if 1 < table.reef.nunique() <= _MOST_REEFS else table[:0]
    reefs = {reef: rows.to_dict("records") for reef, rows in listed.groupby("reef", sort=False)}
    about = {"recent": RECENT_SEASONS, "members": MEMBERS, "models": MODELS}
    return about | {"years": years, "reefs": reefs, "image": as_address(outlook_figure(result))}


def _draws_words(result: Result) -> str:
    """Say how the draws of the vital rates came by their calibrated parameters."""
    about, draws = result.record["calibration"], result.record["study"]["draws"]
    if few := about.get("vital_draws"):  # a result of format 1
        return f"The calibration ran on {count(few, 'draw')} of them, which were pooled equally."
    if not (own := about["own_draws"]):
        return "They were the same in every draw."
    return (
        f"The walkers ran on one typical draw of them. Then each of the {draws:,} draws took "
        "calibrated values from its own posterior, by importance sampling among a median of "
        f"{own['candidates']:.0f} effective candidates. Of those draws, {own['own_chains']:,.0f} "
        f"needed a short chain of their own, and {own['unsettled']:,.0f} of those chains moved too "
        "little."
    )


def _findings(result: Result) -> list[str]:
    about, table = result.record["calibration"], _calibrated(result)
    reefs = "" if about["reefs"] == 1 else f" at {about['reefs']:,} reefs"
    said = [f"The model is calibrated to {about['surveys']:,} surveys{reefs}."]
    if unsurveyed := about.get("unsurveyed"):
        said[0] += f" There is no survey of {count(unsurveyed, 'other reef')}."
    if unknown := list(table.parameter[table.verdict == "the prior decides"]):
        said[0] += f" The surveys do not determine {joined(unknown)}, whose priors stand."
    if "outlook" in result.tables:
        last, many = _headline(result).iloc[-1], result.tables["outlook"].reef.nunique() > 1
        what = "the reefs' mean cover" if many else "cover"
        said.append(f"The outlook for {what} in {last.year} is {with_interval(last, percent)}.")
    if "calibration_forms" in result.tables:
        said.append(_best_form(result))
    if "skill_differences" not in result.tables:
        return [*said, "Its skill was not tested against simpler models."]
    skill = result.tables["skill"]
    scores = skill[skill.model == _leader(skill.test)].set_index("test")
    differences = pd.DataFrame(_differences(result)).query("score == 'rmse'")
    for test, rows in differences.groupby("test", sort=False):
        verbs = {"better": "beats", "tie": "ties with", "worse": "LOSES to"}
        verdicts = [
            f"{verb} {joined([MODELS[name] for name in rivals])}"
            for verdict, verb in verbs.items()
            if (rivals := list(rows.baseline[rows.verdict == verdict]))
        ]
        did, error = (
            _DID[test].format(n=f"{scores.n[test]:,}", **_seasons(result)),
            100 * scores.rmse[test],
        )
        rank = "It " + "; it ".join(verdicts) if verdicts else _TOO_FEW
        held = f" Its intervals held {scores.coverage[test]:.0%} of the surveys." * (
            test in ROLLING
        )
        said.append(
            f"{did} with a typical error (RMSE) of {error:.1f} points of cover.{held} {rank}."
        )
    return said


def _best_form(result: Result) -> str:
    """Judge by the early surveys, which leaves the later ones as a test."""
    early = result.tables["calibration_forms"].query("test == 'one-step-early'")
    best = early.loc[early.log_score.idxmax()]
    cutoff = result.record["calibration"]["cutoff"]
    text = f"Of {len(early)} forms, the best on the surveys to {cutoff}"
    if not best.difference:
        return f"{text} is the study's own."
    lead = with_interval(best.rename({"difference": "median"}), score)
    return f"{text} has {best.form}. It leads the study's own by {lead} in log density."


def _methods(result: Result) -> list[str]:
    about = result.record["calibration"]
    options = result.record["study"]["calibration"]
    stresses = f", and losses to {joined(about['covariates'])}" if about["covariates"] else ""
    said = [
        f"The model was calibrated to {count(about['surveys'], 'survey')} of cover at "
        f"{count(about['reefs'], 'reef')}, as a state-space model with yearly noise and shocks"
        f"{stresses}. Surveys had normal error on the square root of cover, and an approximate "
        f"filter gave the likelihood. {options['ensembles']} ensembles of {options['walkers']} "
        f"walkers of {EMCEE} sampled it. Cover surveys never updated the vital rates (a cut "
        f"posterior). {_draws_words(result)}",
        ensemble_words(_calibrated(result), not about["not_converged"]),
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
