"""The daily model's findings, and its section of the report."""

from typing import Any

from matplotlib.figure import Figure

from coralfit.analyses.parameters.report import not_estimated
from coralfit.analyses.physiology import plots
from coralfit.analyses.physiology.plan import OBSERVED
from coralfit.analyses.physiology.priors import EVERY_PARAMETER
from coralfit.analyses.physiology.tables import undetermined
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
        past, *futures = self._outlook()
        living, reef = (
            with_interval(past[n], h2) for n in ("calcification_per_live", "calcification")
        )
        text = f"In {past['years']}, living coral calcified {living} g/cm² a year, "
        text += f"and the reef as a whole {reef} g/cm² a year."
        ordered = sorted(futures, key=lambda row: -row["calcification"]["median"])
        for row in ordered[:1] + ordered[1:][-1:]:
            text += (
                f" Under {row['scenario']} in {row['years']}, with no adaptation, the reef's rate "
                f"is {with_interval(row['calcification'], h2)} g/cm² a year, and live cover is "
                f"{with_interval(row['live_cover'], percent)} of the most."
            )
        return [text, *self._undetermined()]

    def sections(self) -> list[PageSection]:
        result, about = self.result, self.record["physiology"]
        projects = "physiology_projection" in result.simulations
        yearly = ["calcification", "calcification_warming_only" if projects else "deaths"]
        yearly += ["calcification_per_live", "live_cover"]
        fits = [kind for kind in plots.FITS if len(plots.fitted_rows(result, kind))]
        values = plots.parameter_rows(result).to_dict("index")
        contents = about | {
            "record_image": self._figure(["thresholds", "health"], 1, 5.6),
            "yearly_image": self._figure(yearly, 2, 6),
            "fit_image": self._figure(fits, len(fits), 3.8) if fits else None,
            "outlook": self._outlook(),
            "undetermined": self._undetermined(),
            "joined": join_words(result),
            "simplified": values.get("simplified_constant"),
            "rows": [
                {"name": name, "meaning": _meaning(name), "value": values[name], **source}
                for name, source in about["parameters"].items()
            ],
        }
        return [
            PageSection(
                "physiology",
                _TITLE,
                "physiology/physiology.html",
                contents,
                "physiology|ocean|the range of .*",
            )
        ]

    def methods(self) -> list[MethodsPart]:
        about, simulations = self.record["physiology"], self.result.simulations
        said = [
            "Health and calcification followed the daily model of Evenhuis et al. (2015), on the "
            f"sea temperature of {spans(simulations['physiology'].year.values)} at latitude "
            f"{number(about['latitude'])}°, with the {about['options']['omega_response']} response "
            "to aragonite saturation. Its thresholds did not adapt."
        ]
        if joining := join_words(self.result):
            said[0] += f" {joining}"
        if (future := simulations.get("physiology_projection")) is not None:
            said[0] += (
                f" It was projected over {spans(future.year.values)} under "
                f"{joined(future.scenario.values.tolist())}, on recorded years that were resampled "
                "and warmed."
            )
        if "physiology_calibration" in self.tables:
            seen = self.tables["physiology_fit"]
            rates = seen.variable == "calcification"
            sizes = {"survey date": seen.date[~rates].nunique(), "calcification rate": rates.sum()}
            said.append(
                f"It was calibrated with {EMCEE} to "
                f"{joined([count(int(n), noun) for noun, n in sizes.items() if n])}. "
                + ensemble_words(
                    self.tables["physiology_calibration"], about["converged"], _meaning
                )
            )
        assumed = not_estimated(self.result, about["parameters"], _meaning)
        return [MethodsPart(_TITLE, said), assumed]

    def _figure(self, kinds: list[str], columns: int, height: float) -> str:
        figure = Figure((WIDTH, height), layout="constrained")
        axes = figure.subplots(len(kinds) // columns, columns, squeeze=False).flat
        for ax, kind in zip(axes, kinds, strict=True):
            plots.plot_physiology(self.result, kind, ax=ax)
            if kind in plots.BY_YEAR and (legend := ax.get_legend()):
                legend.remove()
        handles, labels = figure.axes[0].get_legend_handles_labels()
        if kinds[0] in plots.BY_YEAR and len(labels) > 1:
            figure.legend(handles, labels, loc="outside lower center", ncols=6, frameon=False)
        return as_address(figure)

    def _outlook(self) -> list[dict[str, Any]]:
        """Return the means over the baseline years, and over each scenario's last ten."""
        simulations, baseline = self.result.simulations, self.record["physiology"]["baseline"]
        runs = {OBSERVED: simulations["physiology"].sel(year=slice(*baseline))}
        if (future := simulations.get("physiology_projection")) is not None:
            late = future.isel(year=slice(-LATE_YEARS, None))
            runs |= {name: late.sel(scenario=name) for name in future.scenario.values.tolist()}
        interval = self.record["study"]["interval"]
        return [
            {"scenario": name, "years": "{}–{}".format(*run.year.values[[0, -1]])}
            | {v: band(run[v].mean("year").values, interval) for v in plots.BY_YEAR if v in run}
            for name, run in runs.items()
        ]

    def _undetermined(self) -> list[str]:
        if "physiology_calibration" not in self.tables:
            return []
        said = []
        if idle := undetermined(self.tables["physiology_calibration"]):
            said.append(f"The data could not determine {', '.join(idle)}: there the priors decide.")
        for names in self.record["physiology"]["confounded"]:
            said.append(f"The data cannot separate the effects of {joined(names)}.")
        return said or ["The data narrowed every parameter of the daily model."]


def _meaning(name: str) -> str:
    return EVERY_PARAMETER[name].meaning


def join_words(result: Result) -> str:
    record, said = result.record, []
    if not (record["physiology"] and record["mesh"] and record["size"] == MEASURES[AREA]):
        return ""
    options = record["physiology"]["options"]
    if options["scales_growth"]:
        said.append("Each year's calcification of living coral scales the population's growth.")
    if options["mortality"] == "daily":
        said.append(
            "The daily model's deaths stand in for those by DHW: each year has the threshold that "
            "would kill that share of the founders."
        )
    return " ".join(said)
