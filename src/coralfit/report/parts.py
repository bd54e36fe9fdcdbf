"""The analyses' parts of a result's report, and the summary that they make."""

from coralfit import analyses
from coralfit.analyses.reporting import ReportPart
from coralfit.core.result import Result


def parts_of(result: Result) -> list[ReportPart]:
    """Return those of the analyses that ran, in the order in which they did."""
    every = (kind(result) for kind in analyses.defined(ReportPart, "report"))
    return [part for part in every if part.ran]


def answers_first(parts: list[ReportPart]) -> list[ReportPart]:
    return [p for p in parts if p.is_answer] + [p for p in reversed(parts) if not p.is_answer]


def findings(result: Result) -> list[str]:
    parts = sorted(answers_first(parts_of(result)), key=lambda part: not part.is_the_question)
    return [line for part in parts for line in part.findings()]
