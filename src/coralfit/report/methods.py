"""The methods section, written from the record of what ran."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from coralfit.analyses.reporting import MethodsPart
from coralfit.core.result import Result
from coralfit.report.data_words import assumptions, left_out
from coralfit.report.exporting import markdown_text
from coralfit.report.parts import about, parts_of
from coralfit.report.references import cited_in


def methods(result: Result) -> list[MethodsPart]:
    parts = [MethodsPart("Software", [_software(result.record)])]
    for addition in _of_analyses(result):
        if earlier := next((part for part in parts if part.title == addition.title), None):
            earlier.paragraphs.extend(addition.paragraphs)
            earlier.items.extend(addition.items)
        else:
            parts.append(addition)
    parts.insert(1, MethodsPart("Data", _data(result)))
    parts.sort(key=lambda part: not part.paragraphs)  # lists come after the prose
    parts.append(
        MethodsPart("Assumptions and limits", [], list(dict.fromkeys(assumptions(result))))
    )
    parts = [part for part in parts if part.paragraphs or part.items]
    own = [part for part in parts if part.title != "Data"]  # which has its credits in full
    cited = cited_in(" ".join(text for part in own for text in (*part.paragraphs, *part.items)))
    return parts + [MethodsPart("References", [], cited)] * bool(cited)


def _of_analyses(result: Result) -> Iterator[MethodsPart]:
    """What every taxon of a community has alike is said once."""
    each = [(part, addition) for part in parts_of(result) for addition in part.methods()]
    times = Counter(text for _, one in each for text in {*one.paragraphs, *one.items})
    for part, one in each:
        paragraphs, items = (
            [
                about(part, text) if times[text] < len(result.taxa) else text
                for text in texts
                if times[text] < len(result.taxa) or part.taxon in ("", *result.taxa[:1])
            ]
            for texts in (one.paragraphs, one.items)
        )
        yield MethodsPart(one.title, paragraphs, items)


def as_markdown(parts: list[MethodsPart]) -> str:
    blocks = []
    for part in parts:
        items = "\n".join(f"- {markdown_text(item)}" for item in part.items)
        blocks += [f"### {part.title}", *map(markdown_text, part.paragraphs), items]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _software(record: dict[str, Any]) -> str:
    packages = record["packages"]
    return (
        f"The analysis used coralfit {packages['coralfit']} on Python {packages['python']}, with "
        f"seed {record['seed']}. Values are medians with {100 * record['study']['interval']:g}% "
        "equal-tailed intervals." + " The data are simulated." * record["simulated"]
    )


def _data(result: Result) -> list[str]:
    credits = list(dict.fromkeys(result.record["credits"].values()))
    said = [f"Public data came from: {'; '.join(credits)}."] * bool(credits)
    return [*said, " ".join(rows)] if (rows := left_out(result)) else said
