"""What the report says and shows of a calibration."""

from typing import Any

import pandas as pd

from coralfit.analyses.calibration.methods import calibration_methods
from coralfit.analyses.calibration.outlook import MEMBERS
from coralfit.analyses.calibration.plots import outlook_figure, pit_figure
from coralfit.analyses.calibration.validation import ROLLING
from coralfit.analyses.calibration.words import (
    MODELS,
    calibrated_meaning,
    calibrated_rows,
    draws_words,
    seasons_of,
    tests_of,
)
from coralfit.analyses.hindcast.plots import hindcast_picture
from coralfit.analyses.hindcast.report import RUNS
from coralfit.analyses.reporting import (
    Failure,
    MethodsPart,
    PageSection,
    ReportPart,
)
from coralfit.core.notes import count, joined, spans
from coralfit.core.result import Result
from coralfit.drivers.heat import ALL_REEFS
from coralfit.drivers.replayed import RECENT_SEASONS
from coralfit.plots.figures import as_address
from coralfit.plots.numbers import percent, score, with_interval

_TOO_FEW = "These are too few to rank the models"
_MOST_REEFS = 200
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
        words["rows"] = calibrated_rows(self.result).to_dict("records")
        words |= {"draws": draws_words(self.result), "differences": _differences(self.result)}
        contents: dict[str, Any] = {
            "calibration": self.record["calibration"] | words,
            "hindcast": hindcast_picture(self.result),
        }
        if self.record["calibration"]["origins"] and "predictions" in self.tables:
            contents["pit_image"] = as_address(pit_figure(self.result))
        made = [
            PageSection(
                "hindcast",
                "Hindcast",
                "calibration/calibration.html",
                contents,
                "calibration|validation",
            )
        ]
        if "outlook" in self.tables:
            shown = {"outlook": _outlook_contents(self.result)}
            made.insert(0, PageSection("outlook", "Outlook", "calibration/outlook.html", shown))
        return made

    def methods(self) -> list[MethodsPart]:
        years = spans(self.tables["hindcast"].year)
        ran = f"The hindcast met the heat of {years}, and was updated by each survey."
        return [
            MethodsPart("Calibration to cover", calibration_methods(self.result)),
            MethodsPart(RUNS, [ran]),
        ]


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


def _findings(result: Result) -> list[str]:
    about, table = result.record["calibration"], calibrated_rows(result)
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
            _DID[test].format(n=f"{scores.n[test]:,}", **seasons_of(result)),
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
