"""The daily model's findings, and its section of the report."""

from typing import Any

from matplotlib.figure import Figure

from coralfit.analyses.parameters.report import not_estimated
from coralfit.analyses.physiology.plan import OBSERVED
from coralfit.analyses.physiology.plots import (
    BY_YEAR,
    fitted_rows,
    parameter_rows,
    plot_physiology,
)
from coralfit.analyses.physiology.priors import EVERY_PARAMETER
from coralfit.analyses.reporting import (
    EMCEE,
    Failure,
    MethodsPart,
    PageSection,
    ReportPart,
    ensemble_words,
)
from coralfit.core.intervals import band
from coralfit.core.notes import count, joined, spans
from coralfit.core.result import Result
from coralfit.core.size import AREA, MEASURES
from coralfit.plots.figures import WIDTH, as_address
from coralfit.plots.numbers import h2, number, percent, with_interval
from coralfit.population.outcomes import LATE_YEARS

_TITLE = "Calcification and bleaching"


class PhysiologyReport(ReportPart):
    is_answer = True

    @property
    def ran(self) -> bool:
        return bool(self.record["physiology"])

    def failures(self) -> list[Failure]:
        headline = (
            "The daily model's calibration did NOT converge. Do not rely on what follows from it."
        )
        remedy = "Raise physiology.max_steps or physiology.walkers, or fix some parameters."
        return [] if self.record["physiology"]["converged"] else [Failure(headline, [], remedy)]

    def findings(self) -> list[str]:
        return _findings(self.result)

    def sections(self) -> list[PageSection]:
        contents = {"physiology": _contents(self.result)}
        return [PageSection("physiology", _TITLE, "physiology/physiology.html", contents)]

    def methods(self) -> list[MethodsPart]:
        assumed = not_estimated(self.result, self.record["physiology"]["parameters"], _meaning)
        return [MethodsPart(_TITLE, _methods(self.result)), assumed]


def _meaning(name: str) -> str:
    return EVERY_PARAMETER[name].meaning


def _figure(result: Result, kinds: list[str], columns: int, height: float) -> str:
    figure = Figure((WIDTH, height), layout="constrained")
    for ax, kind in zip(
        figure.subplots(len(kinds) // columns, columns, squeeze=False).flat, kinds, strict=True
    ):
        plot_physiology(result, kind, ax=ax)
        if kind in BY_YEAR and (legend := ax.get_legend()):
            legend.remove()
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if kinds[0] in BY_YEAR and len(labels) > 1:
        figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
    return as_address(figure)


def _outlook(result: Result) -> list[dict[str, Any]]:
    """Return the means over the baseline years, and over each scenario's last ten."""
    first, last = result.record["physiology"]["baseline"]
    runs = {OBSERVED: result.simulations["physiology"].sel(year=slice(first, last))}
    if (future := result.simulations.get("physiology_projection")) is not None:
        late = future.isel(year=slice(-LATE_YEARS, None))
        runs |= {name: late.sel(scenario=name) for name in future.scenario.values.tolist()}
    interval = result.record["study"]["interval"]
    return [
        {"scenario": name, "years": "{}–{}".format(*run.year.values[[0, -1]])}
        | {v: band(run[v].mean("year").values, interval) for v in BY_YEAR if v in run}
        for name, run in runs.items()
    ]


def _undetermined(result: Result) -> list[str]:
    if "physiology_calibration" not in result.tables:
        return []
    table, said = result.tables["physiology_calibration"], []
    if idle := list(table.parameter[table.verdict == "the prior decides"]):
        said.append(f"The data could not determine {', '.join(idle)}: there the priors decide.")
    for names in result.record["physiology"]["confounded"]:
        said.append(f"The data tell {joined(names)} only together, and not apart.")
    return said or ["The data narrowed every parameter of the daily model."]


def join_words(result: Result) -> str:
    if not (
        result.record["physiology"]
        and result.record["mesh"]
        and result.record["size"] == MEASURES[AREA]
    ):
        return ""
    options, said = result.record["physiology"]["options"], []
    if options["scales_growth"]:
        said.append("Each year's calcification of living coral scales the population's growth.")
    if options["mortality"] == "daily":
        said.append(
            "The daily model's deaths stand in for those by DHW: each year has the threshold that "
            "would kill that share of the founders."
        )
    return " ".join(said)


def _findings(result: Result) -> list[str]:
    past, *futures = _outlook(result)
    rate, of_living = (with_interval(past[f"calcification{end}"], h2) for end in ("", "_per_live"))
    text = f"In {past['years']}, living coral calcified {of_living} g/cm² a year, "
    text += f"and the reef as a whole {rate} g/cm² a year."
    ordered = sorted(futures, key=lambda row: -row["calcification"]["median"])
    for row in ordered[:1] + ordered[1:][-1:]:
        text += (
            f" Under {row['scenario']} in {row['years']}, with no adaptation, the reef's rate is "
            f"{with_interval(row['calcification'], h2)} g/cm² a year, and live cover is "
            f"{with_interval(row['live_cover'], percent)} of the most."
        )
    return [text, *_undetermined(result)]


def _contents(result: Result) -> dict[str, Any]:
    about = result.record["physiology"]
    projects, values = "physiology_projection" in result.simulations, parameter_rows(result)
    yearly = ["calcification", "calcification_warming_only" if projects else "deaths"]
    yearly += ["calcification_per_live", "live_cover"]
    fits = [kind for kind in ("survey-fit", "calcification-fit") if len(fitted_rows(result, kind))]
    return about | {
        "record_image": _figure(result, ["thresholds", "health"], 1, 5.6),
        "yearly_image": _figure(result, yearly, 2, 6),
        "fit_image": _figure(result, fits, len(fits), 3.8) if fits else None,
        "outlook": _outlook(result),
        "undetermined": _undetermined(result),
        "joined": join_words(result),
        "simplified": values.loc["simplified_constant"].to_dict()
        if "simplified_constant" in values.index
        else None,
        "rows": [
            {
                "name": name,
                "meaning": _meaning(name),
                "value": values.loc[name],
                **source,
            }
            for name, source in about["parameters"].items()
        ],
    }


def _methods(result: Result) -> list[str]:
    about = result.record["physiology"]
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
            f"It was calibrated with {EMCEE} to "
            f"{joined([count(int(n), noun) for noun, n in sizes.items() if n])}. "
            + ensemble_words(result.tables["physiology_calibration"], about["converged"])
        )
    return said
