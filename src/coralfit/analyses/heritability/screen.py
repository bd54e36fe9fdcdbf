"""The first screen of a study of heritability alone."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from coralfit.analyses.reporting import Caveat, Screen
from coralfit.core.notes import count
from coralfit.core.result import Result
from coralfit.plots.figures import titled
from coralfit.plots.intervals import draw_intervals
from coralfit.plots.numbers import h2, shown

_SCALE = (
    "on a scale from 0, where none of the differences among corals are inherited, to 1, where "
    "all are"
)
_WORDS = "Each dot is a best estimate, and its bar the range."
_LEAST_EFFECT, _MOST_DRAWN = 0.01, 12


def _draw(result: Result, rows: pd.DataFrame, ax: Axes) -> None:
    title = titled(result, "How much is inherited")
    draw_intervals(rows, ax, title, "Heritability (0 is none, and 1 is all)", 0)
    ax.set_xlim(0, max(1, rows.upper.max()))


def _estimate(result: Result, label: str) -> pd.Series:
    table = result.tables["parameters"]
    return table[(table.model == label) & (table.parameter == "heritability")].iloc[0]


def literature_screen(result: Result, label: str) -> Screen:
    fit, row = result.fits[label], _estimate(result, label)
    tables = (result.tables[f"heritability_{name}"] for name in ("means", "influence"))
    means, studies = (table[table.model == label] for table in tables)
    means = means[(means.by == means.by.iloc[0]) & (means.estimates > 0)].dropna(subset="median")
    drawn = means.nlargest(_MOST_DRAWN, "estimates").sort_values("median", ascending=False)
    trust = (
        f"It rests on {count(len(fit.data), 'estimate')} from "
        f"{count(len(studies), 'study', 'studies')}, and leaving out any one study moves it by at "
        f"most {h2(studies.change.abs().max())}."
    )
    trait = fit.details["settings"]["trait"]
    subject = f"the heritability of {trait}" if trait in fit.details["target"] else "heritability"
    return Screen(
        f"Across these studies, {subject} is about {h2(row['median'])}, {_SCALE}.",
        partial(_draw, result, drawn.assign(label=drawn.group)),
        _WORDS,
        {f"{subject.capitalize()}: {fit.details['predicted']}": shown(row, h2)},
        trust,
        [one for one in _caveats(fit.data, means) if one.effect > _LEAST_EFFECT],
    )


def _caveats(estimates: pd.DataFrame, means: pd.DataFrame) -> Iterator[Caveat]:
    most = means.loc[means.estimates.idxmax()]
    text = (
        f"Studies differ widely. A new study{f' of {most.group}' * (len(means) > 1)} could find "
        f"anything from {h2(most.predicted_lower)} to {h2(most.predicted_upper)}."
    )
    yield Caveat(text, (most.predicted_upper - most.predicted_lower) / 2)
    by_type = estimates.groupby("type").h2.median()
    if len(by_type) > 1:
        text = (
            "Some estimates are from clones, which also share what parents cannot pass on to "
            "their young."
        )
        yield Caveat(text, by_type["broad"] - by_type["narrow"])
    text = "Some studies did not say how precise they were, so that was filled in from the others."
    yield Caveat(text, (means["median"] - means.median_without_imputed).abs().max())


def experiment_screen(result: Result, label: str) -> Screen:
    fit, row = result.fits[label], _estimate(result, label)
    missed = label in result.record["failed_fits"] or any(
        one["miss"] for one in fit.details["checks"]
    )
    trust = f"It rests on one experiment of {count(len(fit.data), 'record')}, which the model "
    trust += "does not reproduce, so treat it with caution." if missed else "reproduces well."
    caveats = [Caveat("In other conditions, or in another population, it may differ.", 0)]
    if fit.details["settings"]["type"] == "broad":
        text = (
            "It is from clones, which also share what parents cannot pass on, so it is an upper "
            "limit."
        )
        caveats.append(Caveat(text, row["median"]))
    return Screen(
        f"In this experiment, heritability is about {h2(row['median'])}, {_SCALE}.",
        partial(_draw, result, pd.DataFrame([row]).assign(label="This experiment")),
        _WORDS,
        {"Heritability": shown(row, h2)},
        trust,
        caveats,
    )
