"""What the methods section says of the population model, and of all that was run on it."""

from typing import Any

from coralfit.analyses.calibration.report import MODELS, tests_of
from coralfit.analyses.experiments.drawing import level_text
from coralfit.analyses.physiology.report import join_words
from coralfit.core.notes import count, joined, spans
from coralfit.core.result import Result
from coralfit.plots.numbers import number, r_hat
from coralfit.report.summary import heat_caveat, quoted_cover

_EMCEE = "emcee (Foreman-Mackey et al. 2013)"
_MOST_LEVELS = 6


def by_title(result: Result) -> dict[str, list[str]]:
    """Return each part's paragraphs, which are none for what did not run."""
    return {
        "Population model": _population(result),
        "Storms and acidification": _storms(result),
        "Calcification and bleaching": _physiology(result),
        "Calibration to cover": _calibration(result),
        "Hindcast and projection": _runs(result),
        "Experiments": _experiments(result),
    }


def _population(result: Result) -> list[str]:
    record, study = result.record, result.record["study"]
    if not record["mesh"]:
        return []
    mesh, sources = record["mesh"], record["parameters"].values()
    said = [
        f"An integral projection model followed colonies on {mesh['bins']} bins of "
        f"ln({record['size']}), from {number(mesh['lower'])} to {number(mesh['upper'])}, for "
        f"{count(study['draws'], 'draw')} of its parameters."
    ]
    if any(source["source"] == "fitted" for source in sources):
        said.append(
            "The parameters of one fit came from one posterior draw, and fits were independent."
        )
    said.append(
        "The growth rate λ was the kernel's leading eigenvalue at low density and without heat "
        "(Edmunds et al. 2014)."
    )
    if record["time_step"] != 1:
        said.append(f"Its step was {number(record['time_step'])} years, and rates are by the year.")
    if "size_fit" in result.tables:
        said.append(
            "Recruitment was fitted, draw by draw, so that the stable size distribution matched "
            f"the sizes of {result.tables['size_fit'].observed.sum():,.0f} colonies."
        )
    if "response_experiment" in result.simulations:
        said.append(
            "Differences in λ were split among processes by a life-table response experiment."
        )
    paragraphs = [" ".join(said)]
    if {"hindcast", "projection"} & result.tables.keys() or record["grids"]:
        paragraphs.append(_dynamics(record))
    return paragraphs


def _dynamics(record: dict[str, Any]) -> str:
    model = record["study"]["model"]
    forms = model["density_dependence"]
    crowding = "Counted recruits were limited only by free space."
    if record["recruitment"] == "eggs":
        named = " or ".join([forms] if isinstance(forms, str) else forms).title()
        crowding = (
            "Recruits came from settling eggs, and filled at most the free space. Density "
            f"dependence among settlers: {named.replace(' Or ', ' or ').replace('None', 'none')}."
        )
    eggs = "Heat did not limit fecundity."
    if model["heat_limits_fecundity"]:
        limit = f"1 − (DHW/{model['no_eggs_dhw']:g})^{model['egg_loss_power']:g}"
        eggs = f"Heat limited fecundity by the assumed factor {limit}."
    heat = "heat, as the highest degree heating weeks (DHW),"
    if (daily := record.get("physiology")) and daily["options"]["mortality"] == "daily":
        heat = "a threshold from the daily model"
    varied = bool(record["grids"] and record["grids"]["axes"])
    return (
        "Through time, heat tolerance evolved as a normal quantitative trait (Bairos-Novak 2023), "
        f"with {model['genetic_variance']} genetic variance, no cost and no upper limit. Each "
        f"year, {heat} killed the colonies whose tolerance it reached. {crowding} {eggs} The "
        f"burn-in was {count(model['burn_in'], 'year')} without heat, and a population under 10⁻⁹ "
        "colonies per m² was assumed to be gone."
        + " All this held wherever the grid did not change it."
        * varied
    )


def _storms(result: Result) -> list[str]:
    if "dmt_scale" not in result.record["parameters"]:
        return []
    text = (
        "A colony was dislodged when its shape factor reached the year's lowest dislodgement "
        "threshold, which had a Gumbel distribution (Madin et al. 2012)."
    )
    if "storms" in result.tables:
        table = result.tables["storms"]
        levels = joined([f"{co2:g}" for co2 in table.co2.unique()])
        winds = joined([f"{100 * rise:g}%" for rise in table.strengthening.unique()])
        text += (
            " Twelve scenarios crossed three responses of calcification, its loss falling on "
            "skeletal density or on growth, and a substrate that weakens or does not. Each was "
            f"run at {levels} ppm of CO₂, with the highest winds {winds} stronger."
        )
    return [text]


def _sampled(table: Any, converged: bool) -> str:
    priors = "; ".join(f"{row.parameter} ({row.prior})" for row in table.itertuples())
    return (
        f"The free parameters and their priors were: {priors}. The largest R-hat among "
        f"ensembles was {r_hat(table.r_hat.max())}, and the least ESS {table.ess.min():,.0f}."
        + " The calibration did NOT converge."
        * (not converged)
    )


def _physiology(result: Result) -> list[str]:
    if not (about := result.record.get("physiology")):
        return []
    years = result.simulations["physiology"].year.values
    said = [
        "Health and calcification followed the daily model of Evenhuis et al. (2015), on the sea "
        f"temperature of {spans(years)} at latitude {number(about['latitude'])}°, with the "
        f"{about['options']['omega_response']} response to aragonite saturation. Its thresholds "
        f"did not adapt. {join_words(result)}".strip()
    ]
    if "physiology_projection" in result.simulations:
        future = result.simulations["physiology_projection"]
        said[0] += (
            f" It was projected over {spans(future.year.values)} under "
            f"{joined(future.scenario.values.tolist())}, on recorded years that were resampled and "
            "warmed."
        )
    if "physiology_calibration" in result.tables:
        seen = result.tables["physiology_fit"]
        rates = seen.variable == "calcification"
        sizes = {"survey date": seen.date[~rates].nunique(), "calcification rate": rates.sum()}
        said.append(
            f"It was calibrated with {_EMCEE} to "
            f"{joined([count(int(n), noun) for noun, n in sizes.items() if n])}. "
            + _sampled(result.tables["physiology_calibration"], about["converged"])
        )
    return said


def _calibration(result: Result) -> list[str]:
    if not (about := result.record.get("calibration")):
        return []
    options = result.record["study"]["calibration"]
    stresses = f", and losses to {joined(about['covariates'])}" if about["covariates"] else ""
    said = [
        f"The model was calibrated to {count(about['surveys'], 'survey')} of cover at "
        f"{count(about['reefs'], 'reef')}, as a state-space model with yearly noise and shocks"
        f"{stresses}. Surveys had normal error on the square root of cover, and an approximate "
        f"filter gave the likelihood. {options['ensembles']} ensembles of {options['walkers']} "
        f"walkers of {_EMCEE} ran on each of {count(about['vital_draws'], 'draw')} of the vital "
        "rates, which cover did not update, and were pooled equally.",
        _sampled(result.tables["calibration"], not about["not_converged"]),
    ]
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


def _runs(result: Result) -> list[str]:
    tables, said = result.tables, []
    calibrated = result.record.get("calibration")
    if "hindcast" in tables:
        how = "was updated by each survey" if calibrated else "ran freely, with no calibration"
        said.append(f"The hindcast met the heat of {spans(tables['hindcast'].year)}, and {how}.")
    if "projection" in tables:
        table = tables["projection"]
        low = "an adult cover"
        if quoted_cover(result) == "reef_cover":
            low = "a true cover (the reef's ceiling times adult cover, with no survey error)"
        start = ", from the state at the last survey" if calibrated else ""
        said.append(
            f"Each draw was projected over {spans(table.year)} under "
            f"{joined(list(table.scenario.unique()))}{start}, and again with heritability 0. "
            f"Quasi-extinction was {low} under 1%."
        )
    if (said or result.record["grids"]) and (heat := heat_caveat(result)):
        said.append(heat)
    return [" ".join(said)] if said else []


def _experiments(result: Result) -> list[str]:
    if not (about := result.record["grids"]):
        return []
    study, runs, said = result.record["study"], about["runs"], []
    if found := result.grids.get("grid"):
        names = [
            *about["axes"],
            *(n for n in ("scenario", "plan", "reef") if found.sizes.get(n, 1) > 1),
        ]
        crossed = joined([f"{name} ({_levels(found[name].values.tolist())})" for name in names])
        said.append(
            f"A grid of {runs['grid']:,} runs to year {int(found.year[-1])} "
            + (f"crossed {crossed}, on shared random numbers." if names else "had one cell.")
        )
    for axis, cases in study.get("grid", {}).get("cases", {}).items():
        each = (f"'{case}' has {_settings(keys) or 'no change'}" for case, keys in cases.items())
        said.append(f"Of the cases of {axis}, {'; '.join(each)}.")
    for name, plan in study["restoration"].items():
        works = "; ".join(f"{kind} ({_settings(keys)})" for kind, keys in plan.items())
        said.append(f"The plan '{name}' was set against doing nothing, and had {works}.")
    groups = joined(list(about["groups"]))
    if "sobol" in runs:
        said.append(
            "Sobol indices (Saltelli et al. 2010) split the variance among these independent "
            f"groups: {groups}. They took {study['uncertainty']['samples']:,} samples, and "
            f"{runs['sobol']:,} runs."
        )
    if "one_at_a_time" in runs:
        said.append(
            f"In {runs['one_at_a_time']:,} runs, one group at a time varied while the others were "
            f"held at their centres{'' if 'sobol' in runs else f': {groups}'}."
        )
    return [" ".join(said)]


def _levels(levels: list[Any]) -> str:
    texts = list(map(level_text, levels))
    if len(texts) <= _MOST_LEVELS:
        return ", ".join(texts)
    return f"{len(texts):,} levels" + f", {texts[0]} to {texts[-1]}" * (
        not isinstance(levels[0], str)
    )


def _settings(keys: dict[str, Any]) -> str:
    def plain(value: Any) -> str:
        if isinstance(value, dict):
            return _settings(value)
        return f"{value:,.10g}" if isinstance(value, float) else level_text(value)

    return ", ".join(f"{key} {plain(value)}" for key, value in keys.items())
