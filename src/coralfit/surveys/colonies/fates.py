"""What one census saw of each colony, from its size cells and its fate columns."""

import re

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import listed
from coralfit.io.fields import TIMES
from coralfit.io.headers import spelt_plainly
from coralfit.io.numbers import is_blank
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import Census
from coralfit.surveys.sizes import Scale, Sizing

BLANK, NOT_FOUND, ALIVE, DEAD = range(4)
STATE_OF = {"not found": NOT_FOUND, "not measured": ALIVE, "dead": DEAD}

_USUAL = {
    "alive": "alive, live, living, healthy, survived, survivor",
    "dead": "dead, died, d, death",
    "not found": "not found, notfound, nf, missing, lost, not seen",
    "not measured": "not measured, nm, unmeasured",
    "recruit": "recruit, new, new recruit, recruited",
    "fission": "fission, split",
    "fusion": "fusion, fused, merged",
}
_WORDS = {word: meaning for meaning, words in _USUAL.items() for word in words.split(", ")}
_YES, _NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_ANSWERS = {
    "survived": dict.fromkeys(_YES, "alive") | dict.fromkeys(_NO, "dead"),
    "died": dict.fromkeys(_YES, "dead") | dict.fromkeys(_NO, "alive"),
    "fission": dict.fromkeys((*_NO, "none"), ""),
    "fusion": dict.fromkeys((*_NO, "none"), ""),
    "recruit": dict.fromkeys((*_YES, "x", "r"), "recruit") | dict.fromkeys((*_NO, "old"), ""),
}
_MEANINGS = ["", *_USUAL]
_REMARKED = re.compile(r"([^\w.,+-]*)(\d[\d.,]*?)((?:[^\w.,/+-]|[,.] |[cm]?m2?$).*|[a-zA-Z]?)")
_SENTINEL = re.compile(r"-[\d.]+|9{3,}")


def _plain(code: str) -> str:
    """Return a code in one spelling, so that 1.0 is 1 and `Not_Found` is `not found`."""
    code = re.sub(r"^(-?\d+)[.,]0*$", r"\1", code.strip().lower())
    return re.sub(r"(?<=[a-z])[\s_-]+(?=[a-z])", " ", code)


class Observer:
    """Reads the censuses of one table, and keeps the codes that it does not know."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._codes = {_plain(code): str(meaning) for code, meaning in table.options.codes.items()}
        self._met: dict[str, str] = {}
        self.unknown: dict[str, tuple[str, int]] = {}
        """The role and the row in which each unknown code first stands."""

    def fates(self, census: Census) -> pd.DataFrame:
        """Return, for each meaning, whether any fate column says it."""
        said = pd.DataFrame(False, index=self.table.rows, columns=_MEANINGS)
        for quantity, role in census.roles.items():
            if quantity in TIMES:
                continue
            answers = _ANSWERS.get(quantity, {})
            # A code meant for another column's 0 or 1 must not turn a yes or a no around.
            known = _WORDS | self._codes | answers
            if {"0", "1"} <= set(self._codes) and list(census.fates) == [quantity]:
                known |= self._codes
            said |= self._say(role, self._as_answers(quantity, role), known)
        return said

    def observe(self, census: Census, sizing: Sizing) -> pd.DataFrame:
        """Return `size`, `state`, `recruit`, and `changed` for fission or fusion."""
        said = self.fates(census)
        explained = said[["dead", "not found", "not measured"]].any(axis=1)
        numbers, any_number = {}, pd.Series(False, index=self.table.rows)
        for role in census.sizes:
            numbers[role], coded = self._size_cells(role, sizing.scales[role], explained)
            said |= coded
            any_number |= numbers[role].notna()
        size = sizing.from_numbers(numbers) if numbers else pd.Series(np.nan, said.index)

        sized, changed = size.notna(), said.fission | said.fusion
        living = said.alive | said["not measured"]
        dead = said.dead & ~said["not found"]
        blamed = next(iter([*census.fates.values(), *census.sizes]), "")
        self.table.refuse(dead & living, blamed, "disagrees with the row's other fate or code")
        if self.table.options.sizes_of_dead == "refuse" and numbers:
            remedy = (
                "If 1 means dead, name that column with the key columns.died. If such sizes are "
                'placeholders or skeletons, set sizes_of_dead = "ignore".'
            )
            self.table.refuse(dead & sized, census.sizes[0], "is a size for a dead colony", remedy)
        unusable = sized & (dead | said["not found"] | said["not measured"])
        if unusable.any():
            self.table.note(
                f"ignored '{self.table.header(census.sizes[0])}' for colonies that are dead, not "
                f"found or not measured, in {self.table.in_rows(unusable.index[unusable])}"
            )
        present = any_number | living | changed | said.recruit
        state = np.select([said["not found"], dead, present], [NOT_FOUND, DEAD, ALIVE], BLANK)
        seen = {"size": size.mask(unusable), "state": state.astype(np.int8)}
        return pd.DataFrame(seen | {"recruit": said.recruit, "changed": changed})

    def finish(self) -> None:
        """Refuse every unknown code at once, or else say how the known ones were read."""
        if self.unknown:
            code, (role, row) = next(iter(self.unknown.items()))
            others = list(self.unknown)[1:]
            more = f" Also unknown: {listed(others, 30)}." if others else ""
            raise InputError(
                f"{self.table.label}, {self.table.in_rows([row])}, column "
                f"'{self.table.header(role)}': '{code[:60]}' is not a known fate, code or size."
                f"{more} Correct each, or give its meaning with the key `codes`, such as "
                f'codes."{code[:20]}" = "...". The meanings are {", ".join(_USUAL)}. A remark '
                'beside a size is a code too, and "alive" keeps that size.'
            )
        self.table.problems.stop_if_any()
        if self._met:
            self.table.note("; ".join(f"{code} means {m}" for code, m in self._met.items()))

    def _as_answers(self, quantity: str, role: str) -> pd.Series:
        """Return a column of fates, with a date of death or a partner's ID as a plain yes."""
        cells, header = self.table.cells(role), self.table.parsed(role)
        if quantity in ("fission", "fusion"):
            return cells.mask(~is_blank(cells) & ~cells.str.lower().isin([*_NO, "none"]), quantity)
        if quantity == "died" and {"date", "year"} & set(header.words):
            return cells.mask(cells.str.contains(r"\d\d"), "dead")
        if quantity in ("died", "survived") and header.unit == "percent":
            shares = self.table.numbers_among(role, cells.str.removesuffix("%"))
            text = "is a share of each colony, so a colony counts as dead only if all of it died"
            self.table.note(f"'{header.text}' {text}")
            whole = shares == (100 if quantity == "died" else 0)
            return cells.mask(shares.between(0, 100), "alive").mask(whole, "dead")
        return cells

    def _without_remarks(
        self, role: str, unit: str | None, codes: dict[str, str]
    ) -> tuple[pd.Series, pd.Series]:
        """Return a column's numbers and codes. A cell such as `22 (bleached)` gives both."""
        cells = self.table.cells(role)
        values = self.table.numbers_among(role, cells)
        words = cells.mask(values.notna(), "")
        split = {}
        for text in words.unique().tolist():
            if (match := _REMARKED.fullmatch(text)) and _plain(text) not in codes:
                remark = (match[1] + match[3]).strip(" ()[],;")
                split[text] = match[2], "" if spelt_plainly(remark) == unit else remark
        if not split:
            return values, words
        remarked = words.isin(list(split))
        numbers, remarks = (words.map({text: split[text][n] for text in split}) for n in (0, 1))
        values = self.table.numbers_among(role, cells.mask(remarked, numbers))
        return values, words.mask(remarked & values.notna(), remarks)

    def _say(self, role: str, cells: pd.Series, known: dict[str, str]) -> pd.DataFrame:
        positions, texts = pd.factorize(cells)
        blank = is_blank(pd.Series(texts)).to_numpy()
        meanings, firsts = np.zeros(len(texts), int), np.unique(positions, return_index=True)[1]
        for index, text in enumerate(texts.tolist()):
            if meaning := known.get(_plain(text)):
                meanings[index] = _MEANINGS.index(meaning)
                if _plain(text) != meaning:
                    where = f" in '{self.table.header(role)}'" * (_plain(text) in (*_YES, *_NO))
                    self._met[f"'{text}'{where}"] = meaning
            elif meaning is None and not blank[index]:
                self.unknown.setdefault(text, (role, cells.index[firsts[index]]))
        by_row = meanings[positions]
        return pd.DataFrame(
            {m: by_row == index for index, m in enumerate(_MEANINGS)}, index=cells.index
        )

    def _size_cells(
        self, role: str, scale: Scale, explained: pd.Series
    ) -> tuple[pd.Series, pd.DataFrame]:
        """Return a column's sizes as numbers, and what its other cells say."""
        # A status may be coded 1 or 2, which are also sizes. Only impossible sizes can be codes.
        codes = {c: m for c, m in self._codes.items() if not re.fullmatch(r"-?[\d.]+", c)}
        values, cells = self._without_remarks(role, scale.unit, codes)
        for code, meaning in self._codes.items():
            if _SENTINEL.fullmatch(code) and not (scale.log and -50 < float(code) < 0):
                coded = values == float(code)
                cells, values, codes[code] = cells.mask(coded, code), values.mask(coded), meaning
        zero = self.table.options.zero or (None if explained.any() else self._codes.get("0"))
        if zero or not scale.log:
            zeros = values == 0
            values, explained = values.mask(zeros), explained | (cells != "")
            if zero:
                cells, codes["0"] = cells.mask(zeros & ~explained, "0"), zero
            else:
                remedy = (
                    'Say what it means with the key `zero`: "dead", "not found" or "not measured".'
                )
                self.table.refuse(zeros & ~explained, role, "is not a size", remedy)
        return values, self._say(role, cells, _WORDS | codes)
