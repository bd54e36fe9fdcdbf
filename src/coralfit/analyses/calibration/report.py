"""What the report says and shows of a calibration."""

from coralfit.analyses.calibration.priors import COVARIATE_MEANINGS, MEANINGS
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
from coralfit.plots.numbers import number, score, with_interval

_TOO_FEW = "These are too few to rank the models"
MODELS = {
    "coralfit": "coralfit, calibrated",
    "uncalibrated": "the uncalibrated model",
    "persistence": "repeating the last survey",
    "reef-mean": "the reef's mean",
    "gompertz": "a Gompertz model",
}
_TESTS = {
    "one-step": "Each survey from the earlier ones, mostly in seasons calibrated on",
    "one-step-early": "Each survey to {cutoff}, from the earlier ones",
    "one-step-late": "Each survey after {cutoff}, from the earlier ones",
    "forecast": "The surveys after {cutoff}, from those to {cutoff}",
    "held-out-reefs": "Reefs held out, from their first survey",
}
_DID = {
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
        words = {"meaning_of": calibrated_meaning, "tests": tests_of(self.result), "models": MODELS}
        contents = {
            "calibration": self.record["calibration"] | words,
            "hindcast": hindcast_picture(self.result),
        }
        return [PageSection("hindcast", "Hindcast", "calibration/calibration.html", contents)]

    def methods(self) -> list[MethodsPart]:
        years = spans(self.tables["hindcast"].year)
        ran = f"The hindcast met the heat of {years}, and was updated by each survey."
        return [
            MethodsPart("Calibration to cover", _methods(self.result)),
            MethodsPart(RUNS, [ran]),
        ]


def calibrated_meaning(name: str) -> str:
    """Return what any parameter of a calibrated study means, or else ""."""
    of_covariate = COVARIATE_MEANINGS.get(name.rpartition("_")[2], "")
    return meaning_of(name) or MEANINGS.get(name, of_covariate)


def tests_of(result: Result) -> dict[str, str]:
    return {name: text.format(**result.record["calibration"]) for name, text in _TESTS.items()}


def _findings(result: Result) -> list[str]:
    about, table = result.record["calibration"], result.tables["calibration"]
    reefs = "" if about["reefs"] == 1 else f" at {about['reefs']:,} reefs"
    said = [f"The model is calibrated to {about['surveys']:,} surveys{reefs}."]
    if unsurveyed := about.get("unsurveyed"):
        said[0] += f" There is no survey of {count(unsurveyed, 'other reef')}."
    if unknown := list(table.parameter[table.verdict == "the prior decides"]):
        said[0] += f" The surveys do not determine {joined(unknown)}, whose priors stand."
    if "calibration_forms" in result.tables:
        said.append(_best_form(result))
    if "skill_differences" not in result.tables:
        return [*said, "Its skill was not tested against simpler models."]
    scores = result.tables["skill"].query("model == 'coralfit'").set_index("test")
    differences = result.tables["skill_differences"].query("score == 'rmse'")
    for test, rows in differences.groupby("test", sort=False):
        verbs = {"better": "beats", "tie": "ties with", "worse": "LOSES to"}
        verdicts = [
            f"{verb} {joined([MODELS[name] for name in rivals])}"
            for verdict, verb in verbs.items()
            if (rivals := list(rows.baseline[rows.verdict == verdict]))
        ]
        did, error = _DID[test].format(n=f"{scores.n[test]:,}", **about), 100 * scores.rmse[test]
        rank = "It " + "; it ".join(verdicts) if verdicts else _TOO_FEW
        said.append(f"{did} with a typical error (RMSE) of {error:.1f} points of cover. {rank}.")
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
        f"walkers of {EMCEE} ran on each of {count(about['vital_draws'], 'draw')} of the vital "
        "rates, which cover did not update, and were pooled equally.",
        ensemble_words(result.tables["calibration"], not about["not_converged"]),
    ]
    beside = ["storms"] * ("dmt_scale" in result.record["parameters"])
    if beside := beside + ["the daily model"] * bool(join_words(result)):
        said[0] += (
            f" It ran with {joined(beside)}, as the projections did, so its shocks were the losses "
            "that were left unexplained."
        )
    if held := "; ".join(f"{name} ({number(value)})" for name, value in about["held"].items()):
        said[-1] += f" Held, as set or else assumed, were: {held}."
    if "skill_differences" in result.tables:
        scores = result.tables["skill"].query("model == 'coralfit'").set_index("test").n
        words = tests_of(result)
        tests = "; ".join(
            f"{words[t][0].lower()}{words[t][1:]} (n = {n:,})" for t, n in scores.items()
        )
        rivals = [MODELS[name] for name in result.tables["skill_differences"].baseline.unique()]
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
