"""All of a section's questions at once, found by reading on as if each had been answered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from coralfit.core.errors import InputError
from coralfit.core.notes import NEW_LINE, PARAGRAPH, Note, printable
from coralfit.io.questions import Keys, Question, as_toml

Trial: TypeAlias = Callable[[list[tuple[str, Keys]]], tuple[str, list[Note]]]
"""Reads with more keys for some files. It returns what that gives, and its notes."""
Subject: TypeAlias = tuple[str, ...]
Chosen: TypeAlias = dict[Subject, tuple[Question, str]]
Outcome: TypeAlias = tuple[str, list[Note]] | InputError | None
"""None where there was no time to read again."""


def _subject(question: Question) -> Subject:
    """Return what stays the same of a question, however the earlier ones were answered."""
    lines = as_toml(next(iter(question.answers.values())))
    return (question.file, *(line.rpartition(" = ")[0] for line in lines))


@dataclass
class Interview:
    read: Trial
    readings_left: int

    def _tried(self, chosen: Chosen) -> Outcome:
        if self.readings_left <= 0:
            return None
        self.readings_left -= 1
        try:
            return self.read(
                [(question.file, question.answers[one]) for question, one in chosen.values()]
            )
        except InputError as error:
            return error

    def _settled(self, chosen: Chosen, outcome: Outcome) -> tuple[Chosen, Outcome]:
        """Give each further question its likeliest answer, or change one if that fails."""
        if not (new := _new(outcome, chosen)):
            return chosen, outcome
        likeliest = chosen | {subject: (q, next(iter(q.answers))) for subject, q in new.items()}
        others = [(rank, s, a) for s, q in new.items() for rank, a in enumerate(q.answers) if rank]
        changes = [{s: (new[s], a)} for _, s, a in sorted(others, key=lambda other: other[0])]
        ends = []
        for more in (likeliest, *(likeliest | change for change in changes)):
            ends.append(self._settled(more, self._tried(more)))
            if not isinstance(ends[-1][1], InputError):
                return ends[-1]
        return min(ends, key=lambda end: len(_mistakes(end[1])))

    def held(self, error: InputError) -> InputError:
        """Return one mistake that lists each question, its answers, and what each would give."""
        (chosen, usual), blocks = self._settled({}, error), []
        for at, (subject, (question, likeliest)) in enumerate(chosen.items()):
            lines = [str(question)]
            for answer in sorted(question.answers, key=lambda one: one != likeliest):
                other = chosen | {subject: (question, answer)}
                outcome = usual if answer == likeliest else self._tried(other)
                if answer != likeliest and isinstance(outcome, InputError):
                    other = dict(list(other.items())[: at + 1])  # the later answers may not suit it
                    outcome = self._tried(other) if len(other) < len(chosen) else outcome
                gives = f", that gives {outcome[0]}" if isinstance(outcome, tuple) else ""
                if _new(outcome, other):
                    gives = ", which raises more questions"
                elif isinstance(outcome, InputError) and isinstance(usual, tuple):
                    continue
                lines += [
                    f"  # {answer}{gives}:",
                    *(f"  {k}" for k in as_toml(question.answers[answer])),
                ]
            blocks.append(NEW_LINE.join(map(printable, lines)))
        if len(blocks) > 1:
            blocks[-1] += (
                f"{NEW_LINE}# Each count is with the first answer to every other question."
            )
        notes = usual[1] if isinstance(usual, tuple) else []
        blocks[-1] += "".join(
            f"{NEW_LINE}# Also check {n.words}" for n in notes if "assumed" in n.text
        )
        later = [
            f"After the first answers: {text}"
            for text in _mistakes(usual)
            if text not in error.problems
        ]
        return InputError(PARAGRAPH.join([*blocks, *_mistakes(error), *later]))


def _mistakes(outcome: Outcome) -> list[str]:
    problems = outcome.problems if isinstance(outcome, InputError) else []
    return [text for text in problems if not isinstance(text, Question)]


def _new(outcome: Outcome, chosen: Chosen) -> dict[Subject, Question]:
    problems = outcome.problems if isinstance(outcome, InputError) else []
    questions = {_subject(one): one for one in problems if isinstance(one, Question)}
    return {subject: one for subject, one in questions.items() if subject not in chosen}
