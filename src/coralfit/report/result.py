"""A result as its user meets it, with the report's words."""

import os

from coralfit.core import cards
from coralfit.core import result as stored
from coralfit.core.intervals import band_words
from coralfit.core.notes import count


class Result(stored.Result):
    """A finished run. Its parts are read from the folder when first used."""

    @property
    def findings(self) -> list[str]:
        """The report's summary."""
        from coralfit.report.parts import findings  # Matplotlib is slow to import

        return findings(self)

    @property
    def methods(self) -> str:
        """The report's methods section, as Markdown."""
        from coralfit.report.methods import as_markdown, methods

        return as_markdown(methods(self))

    def _repr_html_(self) -> str:
        warnings = [note for note in self.notes if note.warning]
        first = [n for n in warnings if n.is_failure or n.source in ("simulated data", "quick run")]
        rest = [note.words for note in warnings if note not in first]
        parameters = self.tables["parameters"].drop(columns=["sd", "ess_bulk"])
        return cards.card(
            self.record["title"],
            cards.warnings(note.words for note in first),
            cards.bullets(self.findings),
            cards.paragraph(band_words(self.record["study"]["interval"])),
            cards.folded(f"Read before use: {count(len(rest), 'warning')}", cards.bullets(rest)),
            cards.folded("Parameters", cards.table(parameters)),
            cards.folded("Contents", cards.bullets(self._contents())),
        )


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Open a finished run as a `Result`.

    Args:
        folder: The folder that `run` or `coralfit run` wrote.

    Example:
        >>> cover = coralfit.load_result("results/example").tables["projection"]
    """
    opened = stored.load_result(folder)
    return Result(opened.folder, opened.record)
