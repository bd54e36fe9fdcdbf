"""The tables of a meta-analysis in a result, with the same columns whatever its formula."""

from collections.abc import Mapping, Sequence

import pandas as pd

from coralfit.core.fit import WHOLE_STUDY, Fit
from coralfit.vital_rates.meta_analysis.analysis import MetaAnalysis
from coralfit.vital_rates.meta_analysis.moderators import cell_label
from coralfit.vital_rates.meta_analysis.refits import EGGER

NAMES = (
    "estimates",
    "means",
    "contrasts",
    "heterogeneity",
    "influence",
    "bias",
    "coefficients",
    "forms",
)
_MOST_CONTRASTED = 20


def labels_of(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return [cell_label(row) or WHOLE_STUDY for row in table[list(names)].to_numpy()]


def main_moderator(analysis: MetaAnalysis) -> list[str]:
    return list(analysis.problem.moderators.levels)[:1]


def meta_tables(fits: Mapping[str, Fit], interval: float) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for label, fit in fits.items():
        if fit.model == "heritability" and (analysis := MetaAnalysis(fit, interval)).has_checks:
            for name, table in _of_one(analysis).items():
                if len(table):
                    labelled = table.assign(model=label)[["model", *table.columns]]
                    parts.setdefault(f"heritability_{name}", []).append(labelled)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _of_one(analysis: MetaAnalysis) -> dict[str, pd.DataFrame]:
    columns = ["study", "trait", "type", "h2", "y", "se_y", "se_source", "fitted", "residual"]
    influence = analysis.influence().drop(columns=columns[:4])
    tables = {
        "estimates": analysis.estimates()[columns].join(influence),
        "means": _means(analysis),
        "contrasts": _contrasts(analysis),
        "heterogeneity": analysis.heterogeneity(),
        "influence": analysis.influence("study"),
        "bias": analysis.bias().loc[lambda rows: ~rows.quantity.isin(EGGER)],
    }
    scores, settings = analysis.fit.stored["held_out"], analysis.fit.details["settings"]
    form = {key: settings[key] for key in ("formula", "random")}
    form |= {f"elpd_{by}": float(scores.to_dataset()[by].sum()) for by in ("loo", "study")}
    rows, coefficients = analysis.problem.regression.design.shape
    if rows > coefficients:
        reml, ml = analysis.reml(), analysis.reml("ml")
        form |= {"aicc_ml": ml.statistics["aicc"], "aicc_reml": reml.statistics["aicc"]}
        form |= {key: reml.statistics[key] for key in ("q_e", "df", "q_e_p")}
        tables["coefficients"] = reml.coefficients(analysis.interval)
    return tables | {"forms": pd.DataFrame([form])}


def _means(analysis: MetaAnalysis) -> pd.DataFrame:
    """Return the means of each category's levels, and then of every cell."""
    every, at = list(analysis.problem.moderators.levels), _quantities(analysis)
    tables = []
    for by in [*([name] for name in every if len(every) > 1), every]:
        means = analysis.means(by, at)
        again = analysis.without_imputed(by, at)[["median", "lower", "upper"]]
        means = means.join(again.add_suffix("_without_imputed"))
        tables.append(_in_two_columns(means, by, "by", "group"))
    return pd.concat(tables)


def _contrasts(analysis: MetaAnalysis) -> pd.DataFrame:
    """Return each category's pairs of levels, within the categories that it interacts with."""
    moderators, tables = analysis.problem.moderators, [pd.DataFrame()]
    terms = list(map(moderators.categories_of, moderators.terms))
    for name, levels in moderators.levels.items():
        if 1 < len(levels) <= _MOST_CONTRASTED:
            shared = {other for term in terms if name in term for other in term} - {name}
            within = [other for other in moderators.levels if other in shared]
            pairs = analysis.contrasts(name, within, _quantities(analysis))
            for side in ("level", "against"):
                pairs[side] = labels_of(pairs, [side])
            tables.append(_in_two_columns(pairs, within, "within", "group"))
            tables[-1].insert(0, "by", name)
    return pd.concat(tables)


def _quantities(analysis: MetaAnalysis) -> dict[str, float]:
    at = analysis.fit.details["settings"].get("at", {})
    return {name: at[name] for name in at if name in analysis.problem.moderators.medians}


def _in_two_columns(table: pd.DataFrame, names: list[str], which: str, values: str) -> pd.DataFrame:
    labels = pd.DataFrame({which: "/".join(names) or WHOLE_STUDY, values: labels_of(table, names)})
    return labels.join(table.drop(columns=names))
