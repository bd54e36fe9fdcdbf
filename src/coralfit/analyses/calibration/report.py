"""What the report says and shows of a calibration."""

import math
from typing import Any

from matplotlib.figure import Figure

from coralfit.core.notes import joined
from coralfit.core.result import Result
from coralfit.plots.numbers import score, with_interval
from coralfit.report.figures import WIDTH, as_address
from coralfit.report.meanings import calibrated_meaning
from coralfit.report.plotting import plot_hindcast, titled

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
_MOST_PANELS, _COLUMNS = 80, 5


def tests_of(result: Result) -> dict[str, str]:
    return {name: text.format(**result.record["calibration"]) for name, text in _TESTS.items()}


def findings(result: Result) -> list[str]:
    about, table = result.record["calibration"], result.tables["calibration"]
    reefs = "" if about["reefs"] == 1 else f" at {about['reefs']:,} reefs"
    said = [f"The model is calibrated to {about['surveys']:,} surveys{reefs}."]
    if unknown := list(table.parameter[table.verdict == "the prior decides"]):
        said[0] += f" They do not determine {joined(unknown)}, whose priors stand."
    if "calibration_forms" in result.tables:
        said.append(_best_form(result))
    if "skill_differences" not in result.tables:
        return [*said, "Its skill was not tested against simpler models."]
    scores = result.tables["skill"].query("model == 'coralfit'").set_index("test")
    for test, rows in (
        result.tables["skill_differences"].query("score == 'rmse'").groupby("test", sort=False)
    ):
        verbs = {"better": "beats", "tie": "ties with", "worse": "LOSES to"}
        verdicts = [
            f"{verb} {joined([MODELS[name] for name in own])}"
            for verdict, verb in verbs.items()
            if (own := list(rows.baseline[rows.verdict == verdict]))
        ]
        said.append(
            f"{tests_of(result)[test]} ({scores.n[test]:,} surveys): it misses by "
            f"{100 * scores.rmse[test]:.1f} points of cover (RMSE). "
            + (
                f"It {'; it '.join(verdicts)}."
                if verdicts
                else "These are too few to rank the models."
            )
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


def section(result: Result) -> dict[str, Any] | None:
    if not (about := result.record.get("calibration")):
        return None
    image = as_address(_reefs_figure(result)) if about["reefs"] > 1 else None
    shown = min(about["reefs"], _MOST_PANELS)
    return about | {
        "meaning_of": calibrated_meaning,
        "tests": tests_of(result),
        "models": MODELS,
        "reefs_image": image,
        "shown": shown,
    }


def _reefs_figure(result: Result) -> Figure:
    reefs = result.tables["reefs"].nlargest(_MOST_PANELS, "surveys").sort_index().reef
    columns = min(len(reefs), _COLUMNS if len(reefs) > 9 else 3)
    rows = math.ceil(len(reefs) / columns)
    figure = Figure((WIDTH, 0.6 + rows * 7 / columns))
    margins = {
        "left": 0.08,
        "right": 0.99,
        "bottom": 0.55 / figure.get_figheight(),
        "hspace": 0.6,
        "wspace": 0.08,
    }
    grid = figure.add_gridspec(rows, columns, top=1 - 0.3 / figure.get_figheight(), **margins)
    surveys = result.tables["hindcast"].dropna(subset="observed")
    for at, reef in enumerate(reefs):
        first = figure.axes[0] if at else None
        ax = plot_hindcast(result, reef=reef, ax=figure.add_subplot(grid[at], sharey=first))
        if legend := ax.get_legend():
            legend.remove()
        ax.set(xlabel="", ylabel="")
        ax.set_xlim(surveys.year.min() - 1, result.tables["hindcast"].year.max() + 0.5)
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize="small", labelleft=not at % columns)
    figure.axes[0].set_ylim(bottom=0)  # last, since it stops the shared scale from growing
    figure.supxlabel("Year", fontsize="medium", y=0.05 / figure.get_figheight())
    figure.supylabel(titled(result, "Cover as surveyed"), fontsize="medium", x=0.005)
    return figure
