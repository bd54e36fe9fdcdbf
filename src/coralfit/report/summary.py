"""The findings of a run, in plain words."""

from typing import Any

from coralfit.analyses.calibration import report as calibration
from coralfit.analyses.demography import report as demography
from coralfit.analyses.experiments import report as grids
from coralfit.analyses.physiology import report as physiology
from coralfit.analyses.projection.simulating import NO_EVOLUTION
from coralfit.core.notes import count, spans
from coralfit.core.result import Result
from coralfit.plots.numbers import h2, percent, with_interval
from coralfit.population.outcomes import LATE_YEARS, QUASI_EXTINCT_COVER, true_cover


def quoted_cover(result: Result) -> str:
    """Return the projected variable to quote. A calibrated folder of format 1 has no true cover."""
    cover = true_cover(set(result.tables["projection"].variable))
    return "survey_cover" if result.record.get("calibration") and cover == "adult_cover" else cover


def outlook(result: Result) -> list[dict[str, Any]]:
    """Return each scenario's last year and risk, with evolution and then without."""
    table = result.tables["projection"]
    last = table[table.year == table.year.max()].set_index(["scenario", "variable"])
    risk = result.tables["risk"].set_index(["scenario", "variable"])
    return [
        {
            "scenario": scenario,
            "evolving": not twin,
            "year": table.year.max(),
            "cover": last.loc[scenario, quoted_cover(result) + twin],
            "tolerance": last.loc[scenario, f"tolerance_dhw{twin}"],
            "risk": risk.loc[scenario, f"quasi_extinction_risk{twin}"],
            "ends_low": risk.loc[scenario, f"quasi_extinct_at_end{twin}"]["mean"],
        }
        for scenario in table.scenario.unique()
        for twin in ("", NO_EVOLUTION)
    ]


def findings(result: Result) -> list[str]:
    said = physiology.findings(result)
    projected = _projection(result) if "projection" in result.tables else []
    if result.grids and result.record["grids"]["axes"]:  # then the grid is the study's question
        said += grids.findings(result)
        said += [f"Apart from the grid: {line[0].lower()}{line[1:]}" for line in projected]
    else:
        said += projected + grids.findings(result)
    if result.record["heat"]:
        twinned = "projection" in result.tables or "evolution" in result.record["grids"]["axes"]
        said.append(
            "Evolution is the model's most hopeful part: heat tolerance costs nothing in it and "
            "has no upper limit. Read each projection together with its twin, in which "
            f"heritability is 0{'' if twinned else ': add grid.vary.evolution = [true, false]'}."
        )
    if result.record.get("calibration"):
        said += calibration.findings(result)
    elif "hindcast" in result.tables:
        said.append(_hindcast(result))
    said += demography.findings(result)
    said += _heritability(result)
    if "comparison" in result.tables:
        said += _forms(result)
    if result.record["fits"]:
        total, failed = len(result.record["fits"]), len(result.record["failed_fits"])
        said.append(f"{total - failed} of {total} fits passed the sampler's diagnostics.")
    return said


def _projection(result: Result) -> list[str]:
    table = result.tables["projection"]
    late = table[(table.variable == "dhw") & (table.year > table.year.max() - LATE_YEARS)]
    by_heat = late.groupby("scenario", sort=False)["median"].mean().sort_values().index
    ends = {by_heat[0]: ", the coolest scenario,", by_heat[-1]: ", the hottest,"}
    rows = {(row["scenario"], row["evolving"]): row for row in outlook(result)}
    said, as_surveyed = [], quoted_cover(result) == "survey_cover"
    for scenario, rank in ends.items():
        evolving, static = rows[scenario, True], rows[scenario, False]
        said.append(
            f"Under {scenario}{rank if len(ends) > 1 else ''} cover in {evolving['year']} is "
            f"{with_interval(evolving['cover'], percent)} with evolution and "
            f"{with_interval(static['cover'], percent)} without. It is under 1% in "
            f"{percent(evolving['ends_low'])} of draws with evolution, and in "
            f"{percent(static['ends_low'])} without."
        )
    if as_surveyed:
        said.append(
            "An earlier coralfit made this result. Its cover includes survey error, and its risk "
            "is that of an index. Run the study again for both on true cover."
        )
    if "hindcast" in result.tables:
        hindcast, year = result.simulations["hindcast"], table.year.min() - 1
        cover = hindcast[true_cover(hindcast)]
        low = float((cover.sel(year=slice(year, year)) < QUASI_EXTINCT_COVER).sum()) / len(cover)
        if low > 0.1:
            said.append(
                f"In {percent(low)} of draws, cover is already under 1% in {year}. That part of "
                "the risk comes from the parameters and the past heat, not from any scenario."
            )
    return said


def _hindcast(result: Result) -> str:
    text = "The hindcast is uncalibrated: no parameter was adjusted to match surveyed cover."
    if "skill" not in result.tables:
        return f"{text} There are too few surveys to test it against."
    skill = result.tables["skill"].set_index("model")
    own, naive = skill.rmse["uncalibrated"], skill.rmse["last-survey"]
    text += (
        f" It misses {skill.n['uncalibrated']} surveys by {100 * own:.1f} points of cover (RMSE), "
        f"where simply repeating the last survey misses by {100 * naive:.1f}."
    )
    if own > naive and "projection" in result.tables:
        text += " So use the projections to compare scenarios, not as forecasts of cover."
    return text


def best_meta_analysis(result: Result) -> str | None:
    if "heritability_forms" not in result.tables:
        return None
    labels = list(result.tables["heritability_forms"].model)
    ranked = result.tables["comparison"].fit if "comparison" in result.tables else []
    return str(next((label for label in ranked if label in labels), labels[0]))


def _heritability(result: Result) -> list[str]:
    said, table = [], result.tables["parameters"].query("parameter == 'heritability'")
    for label, row in table.set_index("model").iterrows():
        if label.startswith("experiment") and label in result.fits:
            sense = result.fits[label].details["settings"]["type"]
            said.append(f"The experiment's {sense}-sense heritability is {with_interval(row, h2)}.")
    if label := best_meta_analysis(result):
        fit = result.fits[label]
        several = len(result.tables["heritability_forms"]) > 1
        row = fit.summary(result.record["study"]["interval"]).iloc[0]
        said.append(
            f"From {len(fit.data):,} heritability estimates, {fit.details['predicted']} for "
            f"{fit.details['target']} is {with_interval(row, h2)}{' in the best form' * several}."
        )
    return said


def _forms(result: Result) -> list[str]:
    said = []
    for model, rows in result.tables["comparison"].groupby("model", sort=False):
        clear = (-rows.difference > 2 * rows.difference_se).iloc[1:].all()
        used = int((rows.share_of_draws > 0).sum())
        said.append(
            f"Of {len(rows)} forms of the {model} model, the best predictor has "
            f"{rows.form.iloc[0]}. Its lead is {'over' if clear else 'under'} two standard errors, "
            f"and the draws take {count(used, 'form')}."
        )
    return said


def heat_caveat(result: Result) -> str:
    """Say where the future heat comes from, and whether its bias was corrected."""
    if not (heat := result.record["heat"]):
        return ""
    if (source := heat.get("source", "runs")) == "sst":
        return (
            f"Each future year is one of the seasons of {spans(heat['seasons'])}, less the "
            "record's trend and plus the scenario's warming, against the unchanged maximum monthly "
            "mean. The seasons were observed, so there is no bias correction."
        )
    text = {
        "runs": "Each draw of heat is one climate run",
        "model": "Heat is drawn from a Bayesian model of the climate runs",
    }[source] + ", and every climate model has the same weight. "
    if heat["bias_corrected"]:
        text += "Each has a bias correction, to the recorded mean of {}–{}.".format(
            *heat["bias_years"]
        )
        if heat.get("bias_error_drawn"):
            text += " The intervals include that correction's own error."
    else:
        text += "The climate runs are used as they are, with no bias correction."
        if heat.get("too_short_to_correct"):
            text += " One would need ten years that are both in the runs and in a record of heat."
    if shared := heat["overlap"]:
        after = (
            f" before it and {heat['corrected_overlap']['modelled']:.1f} after"
            if heat["bias_corrected"]
            else ""
        )
        text += (
            f" In {shared['first']}–{shared['last']} their mean DHW is "
            f"{shared['modelled']:.1f}{after}, against {shared['observed']:.1f} in the heat record."
        )
    return text
