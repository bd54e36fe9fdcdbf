"""What the report says and shows of an uncalibrated hindcast."""

from coralfit.analyses.hindcast.plots import hindcast_picture
from coralfit.analyses.reporting import MethodsPart, PageSection, ReportPart
from coralfit.core.notes import spans
from coralfit.core.result import Result

RUNS = "Hindcast and projection"


class HindcastReport(ReportPart):
    @property
    def ran(self) -> bool:
        return "hindcast" in self.tables and not self.record["calibration"]

    def findings(self) -> list[str]:
        return [_hindcast(self.result)]

    def sections(self) -> list[PageSection]:
        contents = {"hindcast": hindcast_picture(self.result)}
        return [
            PageSection("hindcast", "Hindcast", "hindcast/hindcast.html", contents, "calibration")
        ]

    def methods(self) -> list[MethodsPart]:
        years = spans(self.tables["hindcast"].year)
        text = f"The hindcast met the heat of {years}, and ran freely, with no calibration."
        return [MethodsPart(RUNS, [text])]


def _hindcast(result: Result) -> str:
    text = "The hindcast is uncalibrated: no parameter was adjusted to match surveyed cover."
    if "skill" not in result.tables:
        return f"{text} There are too few surveys to test it against."
    skill = result.tables["skill"].set_index("model")
    error, naive = skill.rmse["uncalibrated"], skill.rmse["last-survey"]
    text += (
        f" It misses {skill.n['uncalibrated']} surveys by {100 * error:.1f} points of cover "
        f"(RMSE), where simply repeating the last survey misses by {100 * naive:.1f}."
    )
    if error > naive and "projection" in result.tables:
        text += " So use the projections to compare scenarios, not as forecasts of cover."
    return text
