"""What one census saw of each colony, from its size cells and its fate columns."""

import re

import numpy as np
import pandas as pd

from coralfit.core.size import AREA
from coralfit.io.fields import TIMES
from coralfit.io.headers import SQUARE_METRES, spelt_plainly
from coralfit.io.numbers import is_blank
from coralfit.io.questions import Answers, Question, one_of
from coralfit.io.shares import read_shares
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
YES, NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
_ANSWERS = {
    "survived": dict.fromkeys(YES, "alive") | dict.fromkeys(NO, "dead"),
    "died": dict.fromkeys(YES, "dead") | dict.fromkeys(NO, "alive"),
    "fission": dict.fromkeys((*NO, "none"), ""),
    "fusion": dict.fromkeys((*NO, "none"), ""),
    "recruit": dict.fromkeys((*YES, "x", "r"), "recruit") | dict.fromkeys((*NO, "old"), ""),
}
_MEANINGS = ["", *_USUAL]
_REMARKED = re.compile(r"([^\w.,+-]*)(\d[\d.,]*?)((?:[^\w.,/+-]|[,.] |[cm]?m2?$).*|[a-zA-Z]?)")
_PIECES, _MOST_CODES = re.compile(r"\d+([.,]\d+)?(\s+\d+([.,]\d+)?)+"), 12
_SENTINEL = re.compile(r"-[\d.]+|9{3,}")


def _plain(code: str) -> str:
    """Return a code in one spelling, so that 1.0 is 1 and `Not_Found` is `not found`."""
    code = re.sub(r"^(-?\d+)[.,]0*$", r"\1", code.strip().lower())
    return re.sub(r"(?<=[a-z])[\s_-]+(?=[a-z])", " ", code)


def says(remark: str, known: dict[str, str] | None) -> set[str]:
    """Return the meanings in free text. Each of its clauses counts only if it is a code."""
    clauses = map(_plain, [remark, *re.split(r"[;,/()+&]|\. |\.$| - ", remark)])
    return {meaning for clause in clauses if (meaning := (known or _WORDS).get(clause))}


class Observer:
    """Reads the censuses of one table, and keeps the codes that it does not know."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._codes = {_plain(code): str(meaning) for code, meaning in table.options.codes.items()}
        self._met: dict[str, str] = {}
        self.unknown: dict[str, tuple[str, int]] = {}
        """The role and the row in which each unknown code first stands."""
        self._beside_a_size: set[str] = set()
        self.shares: dict[str, pd.Series] = {}
        """By role, the share of each colony that is alive."""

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
            cells = self._as_answers(quantity, role)
            if quantity == "remarks":
                meanings = {text: says(text, known) for text in cells.unique().tolist()}
                for meaning in _USUAL:
                    said[meaning] |= cells.isin([t for t in meanings if meaning in meanings[t]])
            else:
                said |= self._say(role, cells, known)
        return said

    def observe(
        self, census: Census, sizing: Sizing, absent: bool | pd.Series = False
    ) -> pd.DataFrame:
        """Return `size`, `state`, `recruit`, and `changed` for fission or fusion.

        A size of 0 needs no key where the colony is known to be `absent`.
        """
        said = self.fates(census)
        explained = said[["dead", "not found", "not measured"]].any(axis=1) | absent
        numbers, any_number = {}, pd.Series(False, index=self.table.rows)
        for role in census.sizes:
            numbers[role], coded = self._size_cells(role, sizing.scales[role], explained)
            said |= coded
            any_number |= numbers[role].notna()
        size = sizing.from_numbers(numbers) if numbers else pd.Series(np.nan, said.index)
        for code, (role, _) in self.unknown.items() if numbers else ():
            if role in census.roles.values() and size[self.table.cells(role) == code].count():
                self._beside_a_size.add(code)

        for role in (role for role in census.roles.values() if role in self.shares):
            share = self.shares[role] ** (1 if sizing.tidy_name == AREA else 0)
            scaled = size * share if role == census.roles.get("live") else size
            size = scaled.mask(self.shares[role] == 0)
        sized, changed = size.notna(), said.fission | said.fusion
        living = said.alive | said["not measured"]
        dead = said.dead & ~said["not found"]
        blamed = next(iter([*census.fates.values(), *census.sizes]), "")
        self.table.refuse(dead & living, blamed, "disagrees with the row's other fate or code")
        if self.table.options.sizes_of_dead == "refuse" and numbers:
            fault, answers = "is a size for a dead colony", self._why_sized(census, sized & ~dead)
            self.table.refuse(dead & sized, census.sizes[0], fault, "Why?", answers)
        unusable = sized & (dead | said["not found"] | said["not measured"])
        if unusable.any():
            self.table.remarks.append(
                f"ignored '{self.table.header(census.sizes[0])}' for colonies that are dead, not "
                f"found or not measured, in {self.table.in_rows(unusable.index[unusable])}"
            )
        present = any_number | living | changed | said.recruit
        state = np.select([said["not found"], dead, present], [NOT_FOUND, DEAD, ALIVE], BLANK)
        seen = {"size": size.mask(unusable), "state": state.astype(np.int8)}
        return pd.DataFrame(seen | {"recruit": said.recruit, "changed": changed})

    def _why_sized(self, census: Census, living_sizes: pd.Series) -> Answers:
        answers: Answers = {"If it is a skeleton or a placeholder": {"sizes_of_dead": "ignore"}}
        if "survived" in census.fates and not census.label:
            died = {"columns": {"died": self.table.header(census.fates["survived"])}}
            reversed_sense = {"If 1 means dead": died}
            return answers | reversed_sense if living_sizes.any() else reversed_sense | answers
        return answers

    def finish(self) -> None:
        """Refuse every unknown code at once, or else say how the known ones were read."""
        table, meanings = self.table, ["dead", "not found", "not measured", "alive", "recruit"]
        for code, (role, row) in list(self.unknown.items())[:_MOST_CODES]:
            likely = sorted(meanings, key=lambda m: m != "alive" or code not in self._beside_a_size)
            answers: Answers = {f"If it means {m}": {"codes": {code: m}} for m in likely}
            if role == "status" and len(self.unknown) > _MOST_CODES / 2:
                remarks = {"columns": {"remarks": table.header(role)}}
                answers["If every unknown word there is only a remark"] = remarks
            place = f"{table.label}, {table.in_rows([row])}, column '{table.header(role)}'"
            text = f"{place}: '{code[:60]}' is not a known fate, code or size. What does it mean?"
            table.problems.add(Question(text, answers, table.origin.file))
        self.table.problems.stop_if_any()
        if self._met:
            self.table.note("; ".join(f"{code} means {m}" for code, m in self._met.items()))

    def _as_answers(self, quantity: str, role: str) -> pd.Series:
        """Return a column of fates, with a date of death or a partner's ID as a plain yes."""
        cells, header = self.table.cells(role), self.table.parsed(role)
        if quantity in ("fission", "fusion"):
            return cells.mask(~is_blank(cells) & ~cells.str.lower().isin([*NO, "none"]), quantity)
        if quantity == "died" and {"date", "year"} & set(header.words):
            return cells.mask(cells.str.contains(r"\d\d"), "dead")
        if quantity in ("died", "survived", "live") and (cells.str.len() > 1).any() | (
            quantity == "live"
        ):
            shares = self.table.numbers_among(role, cells.str.removesuffix("%"))
            if not (quantity == "live" or header.unit == "percent" or 9 < shares.max() <= 100):
                return cells
            if quantity == "live":
                shares = 100 * read_shares(self.table, [role])[role]
            self.shares[role] = (100 - shares if quantity == "died" else shares) / 100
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
        pieces = [text for text in words.unique().tolist() if _PIECES.fullmatch(text)]
        if pieces:
            several, rule = words.isin(pieces), self.table.options.fragments
            if rule != "sum" or unit not in SQUARE_METRES:
                answers = {"If they are pieces of one colony": {"fragments": "sum"}}
                fault = "holds several sizes"
                self.table.refuse(several, role, fault, "Only areas can be added.", answers)
            sums = {text: sum(map(float, text.replace(",", ".").split())) for text in pieces}
            values, words = values.mask(several, words.map(sums)), words.mask(several, "")
            cells = cells.mask(several, values.astype("str"))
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
                    where = f" in '{self.table.header(role)}'" * (_plain(text) in (*YES, *NO))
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
                remedy, answers = "What does it mean?", one_of("zero", *reversed(STATE_OF))
                self.table.refuse(zeros & ~explained, role, "is not a size", remedy, answers)
        self._beside_a_size |= {*cells[values.notna() & (cells != "")]}
        return values, self._say(role, cells, _WORDS | codes)
