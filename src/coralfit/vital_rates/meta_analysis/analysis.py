"""The tables that follow from a fitted meta-analysis, and those behind its pictures."""

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.errors import InputError, suggest
from coralfit.core.fit import BY_GROUP, Fit
from coralfit.core.intervals import DEFAULT_INTERVAL, band, checked_interval
from coralfit.core.panel import Panel
from coralfit.core.seeds import generator
from coralfit.inference import curves
from coralfit.inference.formula import is_blank
from coralfit.inference.groups import spelt
from coralfit.inference.new_rows import GroupRows
from coralfit.vital_rates.meta_analysis import coefficients
from coralfit.vital_rates.meta_analysis.effect_sizes import Scale
from coralfit.vital_rates.meta_analysis.margins import At, By, Grid
from coralfit.vital_rates.meta_analysis.moderators import cell_label, informed, row_space
from coralfit.vital_rates.meta_analysis.options import Form
from coralfit.vital_rates.meta_analysis.problem import Problem
from coralfit.vital_rates.meta_analysis.refits import EGGER, UNITS, fail_safe_number
from coralfit.vital_rates.meta_analysis.reml import RemlFit

_TITLES = {
    "h2": "Heritability",
    "h2_narrow": "Narrow-sense heritability",
    "h2_broad": "Broad-sense heritability",
    f"h2{BY_GROUP}cell": "Cells with estimates",
}


class MetaAnalysis:
    """The means, contrasts, heterogeneity and checks of a meta-analysis, as DataFrames.

    Args:
        fit: A fit of the heritability model.
        interval: The share of draws that each interval holds.

    Example:
        >>> analysis = coralfit.MetaAnalysis(result.fits["heritability"], interval=0.95)
    """

    def __init__(self, fit: Fit, interval: float = DEFAULT_INTERVAL) -> None:
        if not isinstance(fit, Fit) or fit.model != "heritability":
            raise InputError(
                "A meta-analysis needs a fit of the heritability model. Make one with "
                'build_model("heritability", ...).sample(), or open one with load_fit.'
            )
        self.fit, self.interval, details = fit, checked_interval(interval), fit.details
        form = Form.of(details["settings"]["formula"], details["settings"]["random"])
        rows = fit.data.reset_index(drop=True)
        self.problem = Problem(rows, form, Scale(**details["scale"]))
        self._betas = coefficients.stacked(self.problem.moderators, fit.draws)
        self._variances = {level: fit.draws(f"{level}_sd") ** 2 for level in form.levels}
        self._total = sum(self._variances.values(), np.zeros(len(self._betas)))

    @property
    def has_checks(self) -> bool:
        return "influence" in self.fit.stored

    def estimates(self) -> pd.DataFrame:
        """Return the rows fitted, with where each SE came from, and the mean and residual on y."""
        fitted = self.problem.regression.design @ self._betas.mean(axis=0)
        return self.problem.rows.assign(fitted=fitted, residual=self.problem.rows.y - fitted)

    def means(self, by: By = None, at: At = None) -> pd.DataFrame:
        """Return marginal means as h², and the interval of a true value in a new study.

        Args:
            by: The moderator, or a list of them. The default is every category.
            at: A value, or a list of them, by moderator.

        Example:
            >>> table = analysis.means("trait", at={"type": "narrow"})
        """
        labels, weights = Grid(self.problem.moderators, at).means(by)
        y, to_h2 = self._betas @ weights.T, self.problem.scale.to_h2
        rng = generator(self.fit.details["sampling"]["seed"], "new study")
        new = self.problem.scale.new_population(y, self._total[:, None], rng)
        predicted, known = band(new, self.interval), ~np.isnan(y[0])
        return labels.assign(
            **band(to_h2(y), self.interval),
            predicted_lower=predicted["lower"],
            predicted_upper=predicted["upper"],
            predicted_outside=np.where(known, ((new < 0) | (new > 1)).mean(axis=0), np.nan),
        )

    def contrasts(self, by: str = "trait", within: By = None, at: At = None) -> pd.DataFrame:
        """Return the difference in h² of each pair of levels, and any ratio that they have.

        Args:
            by: The moderator whose levels are compared.
            within: Other moderators, at each of whose levels the comparison is made.
            at: A value, or a list of them, by moderator.

        Example:
            >>> table = analysis.contrasts("type", within="trait")
        """
        labels, weights = Grid(self.problem.moderators, at).pairs(by, within)
        first, second = (self.problem.scale.to_h2(self._betas @ w.T) for w in weights)
        positive = np.minimum(*(band(h2, self.interval)["lower"] for h2 in (first, second))) > 0
        # A mean at or under 0 has no ratio, so it counts as the least or the greatest.
        ratio = np.where(positive, np.maximum(first, 1e-9) / np.maximum(second, 1e-9), np.nan)
        ratios = band(ratio, self.interval)
        return labels.assign(
            **band(first - second, self.interval),
            chance_higher=np.where(np.isnan(first[0]), np.nan, (first > second).mean(axis=0)),
            ratio=ratios["median"],
            ratio_lower=ratios["lower"],
            ratio_upper=ratios["upper"],
        )

    def _predicted(self, group: GroupRows, rng: np.random.Generator | None) -> np.ndarray:
        """Return the rows' mean h², or with `rng` one more estimate's true value.

        The rows are of one study, or of none. A moderator that they lack is averaged over.
        """
        moderators, scale, rows = self.problem.moderators, self.problem.scale, group.rows
        named = rows.filter([*moderators.levels, *moderators.medians]).assign(_row=np.nan)
        cells = (row.dropna().to_dict() for _, row in named.iterrows())
        y = self._betas @ np.vstack([Grid(moderators, at).means([])[1] for at in cells]).T
        level, left = self.problem.form.group, self._total[:, None]
        if level and level in rows and not is_blank(rows[level]).iloc[0]:
            among, effects = self._variances[level][:, None], self.fit.posterior[f"{level}_effect"]
            known, label = list(map(spelt, effects[level].values)), spelt(rows[level].iloc[0])
            left = np.maximum(left - among, 0)
            if label in known:
                y = y + self.fit.draws(f"{level}_effect")[:, [known.index(label)]]
            else:  # each row has the same stream, so that all are of one new study
                each = (
                    scale.new_population(mean, among[:, 0], generator(group.seed, f"new {level}"))
                    for mean in y.T
                )
                y = scale.to_effect(np.column_stack(list(each)))
        return np.asarray(scale.new_population(y, left, rng) if rng else scale.to_h2(y))

    def heterogeneity(self) -> pd.DataFrame:
        """Return the variance and I² of each level, and the share that the moderators explain."""
        rows = self.problem.regression
        levels = self._variances | ({"total": self._total} if self._variances else {})
        quantities = {f"{level}_variance": draws for level, draws in levels.items()}
        quantities |= rows.i2(self._variances)
        if levels and rows.design.shape[1] > 1:
            if self.has_checks:
                null = np.resize(self._stored("reruns").null_variance.values, len(self._total))
                quantities["pseudo_r2"] = np.maximum(0, 1 - self._total / null)
            explained = (self._betas @ rows.design.T).var(axis=1)
            quantities["marginal_r2"] = explained / (explained + self._total)
        return self._summary(quantities)

    def influence(self, by: str = "estimate") -> pd.DataFrame:
        """Return how far the fit moves without each estimate, or each study.

        Args:
            by: "estimate" or "study".

        Example:
            >>> table = analysis.influence("study")
        """
        if by not in UNITS:
            raise InputError(f"There is no influence by '{by}'. {suggest(str(by), UNITS)}")
        stored, rows, to_h2 = self._stored("influence"), self.problem.rows, self.problem.scale.to_h2
        labels = rows[["study", "trait", "type", "h2"]]
        if by == "study":
            labels = rows.groupby("study").size().reset_index(name="estimates")
        without = to_h2(stored[f"{by}_target"].values)
        columns = ("cook", "influential", "coefficients_lost")
        return labels.assign(
            **{name: stored[f"{by}_{name}"].values for name in columns},
            mean_without=without,
            change=without - to_h2(float(stored.target_mean)),
        )

    def bias(self) -> pd.DataFrame:
        """Return the fail-safe numbers, and on the log scale the slopes of Egger's regression."""
        stored, rows = self._stored("reruns"), self.problem.regression
        slopes = {name: stored[name].values for name in EGGER if name in stored}
        scale = self.problem.scale
        nulls = {"fail_safe": scale.to_effect(0.0)} | ({"fail_safe_y": 0.0} if scale.log else {})
        numbers = {name: fail_safe_number(rows.y - y, rows.variance) for name, y in nulls.items()}
        numbers["fail_safe_threshold"] = 5 * self.problem.rows.study.nunique() + 10
        positive = [(draws > 0).mean() for draws in slopes.values()]
        table = self._summary(slopes).assign(chance_positive=positive)
        counts = pd.DataFrame({"quantity": list(numbers), "median": list(numbers.values())})
        return pd.concat([table, counts], ignore_index=True)

    def without_imputed(self, by: By = None, at: At = None) -> pd.DataFrame:
        """Return the marginal means of a refit without imputed SEs, beside those of this fit.

        Args:
            by: The moderator, or a list of them. The default is every category.
            at: A value, or a list of them, by moderator.

        Example:
            >>> table = analysis.without_imputed("trait")
        """
        labels, weights = Grid(self.problem.moderators, at).means(by)
        stored, reported = self._stored("reruns"), ~self.problem.rows.imputed.to_numpy()
        betas = stored.without_imputed.values if "without_imputed" in stored else self._betas
        known = informed(weights, row_space(self.problem.regression.design[reported]))
        again = np.where(known, self.problem.scale.to_h2(betas @ weights.T), np.nan)
        table = labels.assign(**band(again, self.interval))
        table["with_imputed"] = self.means(by, at)["median"]
        return table.assign(change=table["median"] - table.with_imputed)

    def reml(self, method: str = "reml", knapp_hartung: bool = False) -> RemlFit:
        """Return the same model by likelihood, as a `RemlFit`.

        Args:
            method: "reml" or "ml".
            knapp_hartung: Whether the SEs are scaled by the residuals.

        Example:
            >>> statistics = analysis.reml("ml").statistics
        """
        return RemlFit(self.problem, method, knapp_hartung)

    def _stored(self, group: str) -> xr.Dataset:
        if not self.has_checks:
            raise InputError(
                "This heritability fit was saved without its refits, which the check needs. Fit "
                "its table again."
            )
        return self.fit.stored[group].to_dataset()

    def _summary(self, draws: dict[str, np.ndarray]) -> pd.DataFrame:
        rows = [{"quantity": name} | band(values, self.interval) for name, values in draws.items()]
        table = pd.DataFrame(rows, columns=["quantity", "median", "lower", "upper"])
        return table.astype(dict.fromkeys(table.columns[1:], float))

    def __repr__(self) -> str:
        rows = self.problem.rows
        head = f"Meta-analysis of {len(rows)} estimates from {rows.study.nunique()} studies"
        tables = (self.means().drop(columns="averaged_over"), self.heterogeneity())
        texts = (table.to_string(index=False, float_format="{:.3g}".format) for table in tables)
        return "\n".join([f"{head}: {self.fit.form}", *texts])


def panels_of_means(fit: Fit, interval: float) -> list[Panel]:
    """Return the means of the traits and of the cells, and then a curve for each quantity."""
    analysis, panels = MetaAnalysis(fit, interval), []
    rows, moderators = analysis.problem.rows, analysis.problem.moderators
    for name, title in _TITLES.items():
        if name not in fit.posterior:
            continue
        labels = fit.posterior[fit.posterior[name].dims[-1]].values
        fitted = curves.curve(labels, fit.draws(name), interval)
        by, kind = list(moderators.levels), name.removeprefix("h2_")
        if BY_GROUP not in name:
            by, fitted = [n for n in by if n == "trait"], fitted.sort_values("median")
        of_kind = rows[rows.type == kind] if kind in ("broad", "narrow") else rows
        places = [cell_label(cell) or "all" for cell in of_kind[by].to_numpy()]
        points = pd.DataFrame({"x": places, "y": of_kind.h2})
        panels.append(Panel(title, "", "Heritability", fitted, points))
    for name in moderators.medians:
        along = np.linspace(rows[name].min(), rows[name].max(), 60)
        # The same cells at every value, so that the curve has no step where one drops out.
        grid = Grid(moderators, {name: along})
        means = analysis.means(name, {name: along}).rename(columns={name: "x"})
        usual = pd.Series(grid.informed).groupby(grid.cells[name].to_numpy()).sum()
        fitted = means.loc[(usual == usual.mode()[0]).to_numpy(), ["x", "median", "lower", "upper"]]
        if len(fitted := fitted.dropna()) > 1:
            label, seen = name.replace("_", " "), pd.DataFrame({"x": rows[name], "y": rows.h2})
            titles = (f"Marginal mean by {label}", label.capitalize(), "Heritability")
            panels.append(Panel(*titles, fitted, seen, log_x=False))
    return panels
