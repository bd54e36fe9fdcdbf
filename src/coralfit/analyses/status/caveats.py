"""What could move the first screen's cover, each with how far. docs/report.md has the measures."""

from collections.abc import Iterator
from itertools import product

from coralfit.analyses.projection.tables import NO_EVOLUTION
from coralfit.analyses.reporting import Caveat
from coralfit.analyses.status.timeline import LEAST_SHARE, Timeline
from coralfit.plots.numbers import percent

_TESTS = ("rolling", "forecast", "hindcast")


def caveats(line: Timeline) -> list[Caveat]:
    quoted = [
        line.rows("projection", s)["median"][y] for s, y in product(line.scenarios, line.years)
    ]
    quoted += [row["median"] for row in map(line.status, ("last_survey", "now")) if row is not None]
    most = max(quoted, default=0)
    found = [
        *_of_the_start(line),
        *_of_the_biology(line),
        *_of_other_harm(line, most),
        *(_of_the_future(line, most) if line.scenarios else ()),
    ]
    return [one for one in found if one.effect > LEAST_SHARE * most]


def _of_the_start(line: Timeline) -> Iterator[Caveat]:
    record, last, past = (
        line.result.record,
        line.status("last_survey"),
        line.rows("hindcast")["median"],
    )
    latest, end = record["timeline"].get("latest_survey"), line.rows("dhw").year.max()
    if latest and latest > end:
        text = (
            f"The record of heat ends in {end}, so the surveys from then to {latest} were not used."
        )
        yield Caveat(text, 1.0)
    if last is None or last.year not in past.index:
        return
    then, now = past[last.year], past[end]
    if not record["calibration"]:
        text = (
            f"The model was not tuned to the surveys. For {last.year} it gives {percent(then)}, "
            f"where they found {percent(last['median'])}."
        )
        yield Caveat(text, abs(then - last["median"]))
    elif line.unseen_fall:
        start = " The scenarios start from there." * bool(line.scenarios)
        text = (
            f"No survey has seen what the heat of {line.unseen_heat} did. The model expects that "
            f"cover fell from {percent(then)} to {percent(now)}.{start} The estimate and the "
            "outlook also weigh simpler forecasts, which ignore that heat."
        )
        yield Caveat(text, then - now)


def _of_the_biology(line: Timeline) -> Iterator[Caveat]:
    """Borrowed rates are as wrong as the model was in its test, or else as its range is wide."""
    result, sources = line.result, line.result.record["parameters"]
    if not any(
        sources.get(name, {}).get("source") == "borrowed" for name in ("survival_b0", "loss_sd")
    ):
        return
    ends = (line.rows("projection", s).loc[line.years] for s in line.scenarios)
    effect = max(((rows.upper - rows.lower).max() / 2 for rows in ends), default=1.0)
    if (skill := result.tables.get("skill")) is not None:
        model = "coralfit" if result.record["calibration"] else "uncalibrated"
        errors = skill[skill.model == model].set_index("test").rmse
        effect = next((errors[test] for test in _TESTS if test in errors), effect)
    text = (
        "How the coral grows or survives is borrowed from other reefs, and was not measured here."
    )
    if result.taxa and not (result.record["calibration"] or {}).get("surveyed_taxa"):
        text += " The mix of kinds of coral is assumed."
    yield Caveat(text, effect)


def _of_other_harm(line: Timeline, most: float) -> Iterator[Caveat]:
    """Only a calibration learns other losses from the surveys."""
    if not line.result.record["calibration"]:
        text = (
            "The model leaves out starfish, disease and competing algae, so it may put cover too "
            "high."
        )
        yield Caveat(text, most / 4)


def _of_the_future(line: Timeline, most: float) -> Iterator[Caveat]:
    record, scenarios = line.result.record, line.scenarios
    covers = {s: line.rows("projection", s)["median"] for s in scenarios}
    twins = {s: line.rows("projection" + NO_EVOLUTION, s)["median"] for s in scenarios}
    cells = [(s, y) for s, y in product(scenarios, line.years) if y in twins[s].index]
    if gaps := {(s, y): covers[s][y] - twins[s][y] for s, y in cells}:
        scenario, year = max(gaps, key=gaps.__getitem__)
        text = (
            "These figures count on the coral adapting to heat over the generations, which is "
            f"hopeful. If it cannot, cover in {year} under {scenarios[scenario]} is "
            f"{percent(twins[scenario][year])}, and not {percent(covers[scenario][year])}."
        )
        yield Caveat(text, gaps[scenario, year])
    low, *_, high = [*scenarios] * 2
    if beyond := record.get("beyond_the_surveys"):
        share = beyond["shares"][high]
        text = (
            f"Under {scenarios[high]}, {'most' if share > 0.5 else 'some'} summers are hotter than "
            "any between the surveys, so the harm that they do is a guess."
        )
        yield Caveat(text, share * most)
    heat, half_gap = record["heat"], (covers[low] - covers[high])[line.years].abs().max() / 2
    if heat.get("pooled_sites"):
        yield Caveat("The warming is assumed to be like that of other tropical seas.", half_gap)
    elif heat["source"] != "sst" and not heat["bias_corrected"]:
        yield Caveat("The climate models were not matched to the heat recorded here.", half_gap)
    if (ahead := line.status("outlook")) is not None and ahead.year in covers[low].index:
        text = (
            f"For {ahead.year} the outlook and the scenarios disagree. Prefer the outlook, which "
            "also weighs how the past surveys have run."
        )
        yield Caveat(
            text, min(abs(cover[ahead.year] - ahead["median"]) for cover in covers.values())
        )
