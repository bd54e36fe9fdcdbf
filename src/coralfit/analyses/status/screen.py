"""The first screen of a study that follows cover through time."""

import numpy as np

from coralfit.analyses.reporting import Screen
from coralfit.analyses.status.caveats import caveats
from coralfit.analyses.status.tables import MID_CENTURY, nearest
from coralfit.analyses.status.timeline import Timeline
from coralfit.core.notes import count, joined
from coralfit.core.result import Result
from coralfit.plots.numbers import Shown, percent, points, shown

_TOO_FEW_HELD = 0.1
"""Ranges are too narrow where they held this much less of the surveys than they should."""
_FEWEST_TO_JUDGE = 10
_VERDICTS = {
    "better": "The next few years can be trusted as a guide",
    "tie": "For the next few years, this is not clearly better than assuming no change",
    "worse": "Treat even the next few years with caution",
    "too few surveys": "There are too few surveys to say how far to trust this",
}


def cover_screen(result: Result) -> Screen:
    line = Timeline(result)
    table = {
        words[0].upper() + words[1:]: {
            str(year): shown(line.rows("projection", scenario).loc[year], percent)
            for year in line.years
        }
        for scenario, words in line.scenarios.items()
    }
    words = "Cover through time. Lines are the best estimates, and shading shows their ranges."
    parts = (_facts(line), trust(result, bool(table)), caveats(line))
    return Screen(_headline(line), line.draw, words, *parts, table, "Cover in")


def _headline(line: Timeline) -> str:
    cover = "Coral cover" if line.reefs == 1 else "Mean coral cover"
    last, now, ahead = map(line.status, ("last_survey", "now", "outlook"))
    said = []
    if last is not None:
        said.append(f"{cover} was {percent(last['median'])} when last surveyed.")
        if line.unseen_fall:
            said.append(
                f"The heat of {line.unseen_heat} has struck since, and may have cut it to "
                f"{percent(line.unseen_fall[1])}."
            )
    elif now is not None:
        said.append(
            f"With no surveys to go on, the model puts {cover.lower()} in {now.year} at "
            f"{percent(now['median'])}."
        )
    if line.scenarios:
        year = nearest(np.array(line.years), MID_CENTURY)
        each = (
            f"{percent(line.rows('projection', scenario)['median'][year])} under {words}"
            for scenario, words in line.scenarios.items()
        )
        said.append(
            f"In {year} {'it' if said else cover.lower()} is expected to be {joined(list(each))}."
        )
    elif ahead is not None:
        said.append(f"In {ahead.year} it is expected to be {percent(ahead['median'])}.")
    return " ".join(said)


def _facts(line: Timeline) -> dict[str, Shown]:
    surveyed, facts = line.result.record["timeline"]["surveyed"], {}
    some = f", at the {count(surveyed, 'surveyed reef')}" * (surveyed < line.reefs)
    if (last := line.status("last_survey")) is not None:
        when = "Last survey, after" if surveyed == 1 else "Last surveys, the latest after"
        facts[f"{when} the summer of {last.year}{some}"] = shown(last, percent)
    if (now := line.status("now")) is not None:
        whose = some * (now.year not in line.rows("outlook").index)
        facts[f"Estimate for {now.year}, the last summer on record{whose}"] = shown(now, percent)
    if (ahead := line.status("outlook")) is not None:
        facts[f"Outlook for {ahead.year}"] = shown(ahead, percent)
    return facts


def trust(result: Result, projected: bool) -> str:
    """Return one sentence, from the test that is most like a real forecast."""
    skill, calibrated = result.tables.get("skill"), result.record["calibration"]
    use = "treat it with caution"
    if projected:
        use = "use it to compare scenarios, and not as a forecast"
    if skill is None or (calibrated and "skill_differences" not in result.tables):
        return f"This has not been tested against surveys that it had not seen, so {use}."
    scores = skill.set_index(["test", "model"])

    def miss(test: str, model: str) -> str:
        return points(scores.rmse[test, model]).lstrip("+")

    if not calibrated:
        row, naive = scores.loc["hindcast", "uncalibrated"], scores.rmse["hindcast", "last-survey"]
        poor = row.rmse > naive or row.n < _FEWEST_TO_JUDGE
        return (
            "The model typically missed "
            f"{count(int(row.n), 'past survey')} by "
            f"{miss('hindcast', 'uncalibrated')} points of cover, where assuming no change missed "
            f"by {miss('hindcast', 'last-survey')}, so "
            f"{use if poor else 'it is a fair guide to the next few years'}."
        )
    blind = ("rolling-blind", "outlook")
    test, model = blind if blind in scores.index else ("forecast", "coralfit")
    if (test, model) not in scores.index:
        return f"This has not been tested on later surveys than it had seen, so {use}."
    table, row = result.tables["skill_differences"], scores.loc[test, model]
    verdict = table.set_index(["test", "model", "baseline", "score"]).verdict[
        test, model, "persistence", "rmse"
    ]
    if (
        verdict != "too few surveys"
        and row.coverage < result.record["study"]["interval"] - _TOO_FEW_HELD
    ):
        verdict = "worse"
    return (
        f"{_VERDICTS[verdict]}: in {count(int(row.n), 'trial forecast')} of past surveys, "
        f"{'the outlook' if model == 'outlook' else 'the model'} typically missed by "
        f"{miss(test, model)} points of cover, against {miss(test, 'persistence')} for assuming "
        f"no change, and its ranges held {percent(row.coverage)} of "
        f"them{', but no survey can test the decades after' * projected}."
    )
