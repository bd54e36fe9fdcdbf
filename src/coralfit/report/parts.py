"""The analyses' parts of a result's report, and the summary that they make."""

from coralfit import analyses
from coralfit.analyses.reporting import ReportPart
from coralfit.core.result import Result


def parts_of(result: Result) -> list[ReportPart]:
    """Return those of the analyses that ran, in the order in which they did."""
    every = []
    for kind in analyses.defined(ReportPart, "report"):
        every += [kind(result.of_taxon())] * ("total" in kind.scope or not result.taxa)
        every += (kind(result.of_taxon(n), n) for n in result.taxa if "taxa" in kind.scope)
    return [part for part in every if part.ran]


def answers_first(parts: list[ReportPart]) -> list[ReportPart]:
    kinds = list(dict.fromkeys(map(type, parts)))
    rest = sorted((p for p in parts if not p.is_answer), key=lambda p: -kinds.index(type(p)))
    return [p for p in parts if p.is_answer] + rest


def about(part: ReportPart, text: str) -> str:
    """Return a part's words, with the taxon that they are about."""
    return f"For {part.taxon}: {text}" if part.taxon else text


def findings(result: Result) -> list[str]:
    parts = sorted(answers_first(parts_of(result)), key=lambda part: not part.is_the_question)
    return [about(part, line) for part in parts for line in part.findings()]
