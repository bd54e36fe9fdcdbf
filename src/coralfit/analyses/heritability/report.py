"""The report's section on the meta-analysis."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coralfit.analyses.heritability import plots
from coralfit.analyses.heritability.screen import experiment_screen, literature_screen
from coralfit.analyses.heritability.tables import NAMES, main_moderator
from coralfit.analyses.reporting import PageSection, ReportPart, Screen
from coralfit.plots.figures import as_address, titled
from coralfit.plots.numbers import h2, with_interval
from coralfit.vital_rates.meta_analysis.analysis import MetaAnalysis

_QUANTITIES = {
    "study_variance": "Variance of y among studies",
    "species_variance": "Variance of y among species",
    "estimate_variance": "Variance of y among estimates",
    "total_variance": "Their total",
    "i2_study": "I² among studies",
    "i2_species": "I² among species",
    "i2_estimate": "I² among estimates",
    "i2_total": "I² in all",
    "i2_residual": "I² in all, against the sampling variance that the moderators leave",
    "pseudo_r2": "Pseudo-R²: the fall in that variance from a model with no moderators",
    "marginal_r2": "Marginal R²: the moderators' share of the true values' variance",
    "fail_safe": "Fail-safe number, against a heritability of 0",
    "fail_safe_y": "The same against y = 0, as in Bairos-Novak et al. (2021)",
    "fail_safe_threshold": "The usual threshold: 5 × studies + 10",
}


class HeritabilityReport(ReportPart):
    scope = ("total", "taxa")

    def first_screen(self) -> Screen | None:
        if self.result.taxa:
            return None
        experiments = [label for label in self.record["fits"] if label.startswith("experiment")]
        if label := self._best_form():
            return literature_screen(self.result, label)
        return experiment_screen(self.result, experiments[0]) if experiments else None

    def findings(self) -> list[str]:
        fits, said = self.result.fits, []
        for label in (label for label in self.record["fits"] if label.startswith("experiment")):
            table = fits[label].summary(self.record["study"]["interval"])
            for _, row in table[table.parameter == "heritability"].iterrows():
                sense, value = fits[label].details["settings"]["type"], with_interval(row, h2)
                said.append(f"The experiment's {sense}-sense heritability is {value}.")
        if label := self._best_form():
            fit, several = fits[label], len(self.tables["heritability_forms"]) > 1
            value = with_interval(fit.summary(self.record["study"]["interval"]).iloc[0], h2)
            said.append(
                f"From {len(fit.data):,} heritability estimates, {fit.details['predicted']} for "
                f"{fit.details['target']} is {value}{' in the best form' * several}."
            )
        return said

    def sections(self) -> list[PageSection]:
        if not (label := self._best_form()):
            return []
        fit, interval = self.result.fits[label], self.record["study"]["interval"]
        tables: dict[str, Any] = {
            name: [] if table is None else table[table.model == label].to_dict("records")
            for name in NAMES
            for table in [self.tables.get(f"heritability_{name}")]
        }

        def image(plot: Callable[..., Axes], size: tuple[float, float], **options: Any) -> str:
            figure = Figure(size, layout="constrained")
            ax = plot(fit, ax=figure.subplots(), **options)
            ax.set_xlabel(titled(self.result, ax.get_xlabel()))
            return as_address(figure)

        def orchard(by: list[str]) -> str:
            cells = len(fit.data[by].drop_duplicates()) if by else 1
            size = (8, 1.5 + 0.38 * min(cells, 60))
            return image(plots.plot_orchard, size, by=by, interval=interval)

        analysis = MetaAnalysis(fit)
        moderators = analysis.problem.moderators
        crossed = [by for by in map(moderators.categories_of, moderators.terms) if len(by) > 1]
        forest_size = (8, 2.5 + 0.135 * min(len(fit.data), plots.MOST_LABELS))
        meta = tables | {
            "description": fit.details["description"],
            "studies": fit.data.study.nunique(),
            "imputed": [r for r in tables["estimates"] if r["se_source"].startswith("imputed")],
            "forms": self.tables["heritability_forms"].to_dict("records"),
            "log_scale": analysis.problem.scale.log,
            "quantities": _QUANTITIES,
            "orchards": [orchard(by) for by in [main_moderator(analysis), *crossed]],
            "forest": image(plots.plot_forest, forest_size, interval=interval),
            "funnel": image(plots.plot_funnel, (7, 4), interval=interval),
            "influence_images": [
                image(plots.plot_influence, (8, 3.6), by=by) for by in ("study", "estimate")
            ],
        }
        template, subjects = "heritability/heritability.html", "heritability (fit|model)"
        return [PageSection("heritability", "Heritability", template, meta, subjects)]

    def _best_form(self) -> str | None:
        if "heritability_forms" not in self.tables:
            return None
        labels = list(self.tables["heritability_forms"].model)
        ranked = self.tables["comparison"].fit if "comparison" in self.tables else []
        return str(next((label for label in ranked if label in labels), labels[0]))
