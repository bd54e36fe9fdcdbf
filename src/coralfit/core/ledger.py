"""The account of a table: what became of each row, and of a survey's colonies."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from coralfit.core.notes import printable


@dataclass
class Ledger:
    kind: str
    files: dict[str, list[str]] = field(default_factory=dict)
    """For each file or sheet, how many of its rows were used, and then why each other was not."""
    censuses: list[dict[str, Any]] = field(default_factory=list)
    """For each group and census, its colonies by what became of them."""

    def lines(self) -> list[str]:
        """Return it as it is printed."""
        lines = []
        for label, (used, *others) in self.files.items():
            lines += [f"{label}: {used}", *(f"  {line}" for line in others)]
        if self.censuses:
            table = pd.DataFrame(self.censuses).map(lambda cell: printable(str(cell)))
            lines += table.to_string(index=False).split("\n")
        return list(map(printable, lines))
