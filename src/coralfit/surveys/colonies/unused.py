"""Doubts about a survey's unread columns. They go by the cells, whatever the headers."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from coralfit.core.notes import listed
from coralfit.io.dates import DAYS_A_YEAR, parse_days
from coralfit.io.fields import parse_field
from coralfit.io.headers import parse_header
from coralfit.io.numbers import among, is_blank, parse_numbers
from coralfit.io.questions import Answers
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import INTERVAL_WORDS, SurveyColumns
from coralfit.surveys.colonies.fates import ALIVE, DEAD, NO, YES, says

Doubt = tuple[list[str], str, Answers]
_MOST_SEARCHED, _MOST_LEVELS, _MOSTLY, _A_BATCH, _SAMPLED = 100, 12, 0.9, 5, 5000


def _as(meaning: str, **columns: str | list[str]) -> Answers:
    one = {role: n[0] if isinstance(n, list) and len(n) == 1 else n for role, n in columns.items()}
    return {meaning: {"columns": one}}


class Unused:
    """`seen` is indexed by the table's rows. A wide table has several sightings in each."""

    def __init__(self, table: Table, columns: SurveyColumns, layout: str, seen: pd.DataFrame):
        self.table, self.columns, self.layout, self.seen = table, columns, layout, seen
        unread = list(table.unread().items())[:_MOST_SEARCHED]
        self.cells = {name: table.column_at(place).mask(is_blank) for place, name in unread}
        self.cells = {name: cells for name, cells in self.cells.items() if cells.count()}
        self.time = seen.start if "start" in seen else seen.time

    def ask(self) -> None:
        """Ask about the first doubt, since its answer may settle the others."""
        checks = (self._names, self._times, self._sizes, self._other_ends, self._fates, self._codes)
        for check in (*checks, self._batches) if self.cells else ():
            for names, text, answers in check():
                ignored = {"If it can be passed over": {"ignore": dict.fromkeys(names, True)}}
                raise self.table.ask(f"{listed(names)} {text}", answers | ignored)

    def _numbers(self, name: str) -> pd.Series:
        cells = self.cells[name].fillna("")
        return parse_numbers(cells, self.table.options.decimal, self.table.origin.separator, set)[0]

    def _names(self) -> Iterator[Doubt]:
        ids, one_census = self.table.cells("colony"), self.layout == "wide"
        for name, cells in self.cells.items():
            if "parent" in parse_header(name).words and among(cells.dropna(), ids).any():
                text = "holds colonies' IDs. Does it record fission or fusion?"
                yield [name], text, _as("If it names each piece's parent", parent=name)
            if not (self.table.has("colony") or one_census or cells.hasnans or cells.is_unique):
                once = not pd.concat([cells, self.time], axis=1).duplicated().any()
                if once and cells.duplicated().mean() > 0.25:
                    text = "recurs between censuses, and never within one. Is it the colony's ID?"
                    yield [name], text, _as("If it is", colony=name)

    def _when(self, name: str) -> pd.Series | None:
        """Return a column of dates or of years, in years."""
        cells = self.cells[name]
        texts = cells.dropna()[:_SAMPLED].unique().tolist()[:200]
        if all(re.fullmatch(r"(19|20)\d\d", text) for text in texts):
            return self._numbers(name)
        dated = parse_days(text for text in texts if not re.fullmatch(r"[\d.,]{1,7}", text)).dates
        days = {text: date.toordinal() / DAYS_A_YEAR for text, date in dated.items()}
        return cells.map(days).astype(float) if len(dated) >= _MOSTLY * len(texts) else None

    def _times(self) -> Iterator[Doubt]:
        if self.layout != "transitions" and (self.layout != "wide" or self.time.min() > 1000):
            return
        times = {name: when for name in self.cells if (when := self._when(name)) is not None}
        names, years = list(times), self.seen.get("years", pd.Series()).median()
        if self.layout == "wide":
            if len(names) == len(self.columns.censuses):
                yield names, "hold dates. Are they the censuses'?", _as("If they are", date=names)
            return
        for first, last in ((a, b) for a in names[:6] for b in names[:6]):
            apart = (times[last] - times[first]).median()
            if apart > 0 and not abs(apart / np.nan_to_num(years, nan=1) - 1) < 0.15:
                text = f"hold dates that are {apart:.2g} years apart. Do they give the interval?"
                yield [first, last], text, _as("If they do", start=first, end=last)
        for name in self.cells if np.isnan(years) else ():
            if INTERVAL_WORDS & set(parse_header(name).words):
                units = (_as(f"If it is in {u}", **{u: name}) for u in ("years", "months", "days"))
                answers = {meaning: keys for one in units for meaning, keys in one.items()}
                yield [name], "may be the interval, but names no unit. What is it in?", answers
        for name in (
            name for name in names if self.time.isna().all() and times[name].nunique() > 1
        ):
            text = "holds times, and no other column does. Is it when each interval starts?"
            yield [name], text, _as("If it is", start=name)

    def _sizes(self) -> Iterator[Doubt]:
        table, censuses = self.table, self.columns.censuses
        labels = {c.label for c in censuses if c.label}
        read = [c.sizes[0] for c in censuses if c.sizes]
        lacks_next = self.layout == "transitions" and len(read) == 1
        if not (lacks_next or (len(labels) > 1 and self.layout != "long")):
            return
        sizes = [table.numbers_among(role, table.cells(role)) for role in read]
        for name in self.cells:
            header, values = parse_header(name), self._numbers(name)
            field, values = parse_field(header), values.where(values > 0)
            akin = header.words[:1] == table.parsed(read[0]).words[:1]
            beside = not (lacks_next or akin) and any(
                c.sizes and c.label in header.words for c in censuses
            )
            if (field and field.quantity) or beside:
                continue
            near = min(np.log(values / size.where(size > 0)).abs().mean() or 9 for size in sizes)
            whole = (values.dropna() % 1 == 0).all() and values.nunique() < min(4, values.count())
            if near < np.log(2) and values.count() > self.cells[name].count() / 3 and not whole:
                every = sorted([name, *map(table.header, read)], key=table.headers.index)
                later = {f"next_{self._role}": name} if lacks_next else {self._role: every}
                text = "holds numbers like the sizes. Is it a census too?"
                yield [name], text, _as("If so", **later)

    def _other_ends(self) -> Iterator[Doubt]:
        """A column with the size of the row before, or after, makes each row an interval."""
        if self.layout != "long":
            return
        read = self.columns.censuses[0].sizes[0]
        own = self.table.numbers_among(read, self.table.cells(read))
        by_colony = own.loc[self.time.sort_values().index].groupby(self._colonies)
        others = [by_colony.shift(step).loc[own.index] for step in (1, -1)]
        for name, (later, other) in product(self.cells, enumerate(others)):
            values, changed = self._numbers(name), other.notna() & (other != own)
            if changed.sum() > 1 and (values == other)[changed].mean() >= _MOSTLY:
                first, last = (name, self.table.header(read))[:: -1 if later else 1]
                text = "repeats each colony's size from another row. Is each row an interval?"
                yield [name], text, _as("If so", **{self._role: first, f"next_{self._role}": last})

    @property
    def _role(self) -> str:
        """The key under `columns` for this table's sizes."""
        role = self.columns.sizing.measure.replace("other", "size").split()[0]
        return "size" if "size" in self.table.options.columns else role

    @cached_property
    def _gone(self) -> tuple[pd.Series, pd.Series]:
        """By row: whether the colony ends without a size, and whether its death was read."""
        seen = self.seen.sort_values("time") if self.layout == "wide" else self.seen
        size = seen["next_size" if self.layout == "transitions" else "size"]
        gone = ((seen.state != ALIVE) & size.isna()).groupby(level=0).last()
        died = (seen.state == DEAD).groupby(level=0).any()
        colonies = self._colonies if self.layout == "long" else seen.index
        lived = seen["size"].notna().groupby(colonies).transform("any").groupby(level=0).any()
        return gone, died | ~lived | (gone & (self.table.options.blank == "dead"))

    def _ends_lives(self, marked: pd.Series, levels: int, zero: bool) -> bool:
        """Return whether some rows are too often a colony's last for it to be chance."""
        gone, died = self._gone
        if (marked & ~died).sum() <= marked.sum() / 10 or marked.all():
            return False
        unlikely = (zero and levels == 2) or levels * gone.mean() ** marked.sum() < 0.05
        if gone[marked].mean() >= _MOSTLY and unlikely:
            return True
        if self.layout != "long":  # with no other fate, a yes or a no may be one
            return zero and levels == 2 and not gone.any()
        ordered = marked.loc[self.time.sort_values().index]
        by_colony = ordered.groupby(self._colonies)
        stays = by_colony.shift(-1, fill_value=True)[ordered].mean() >= _MOSTLY
        by_census = marked.groupby(self.time.round(1)).mean()
        early = zero or (by_census.iloc[:-1].any() and by_colony.last().sum() > 2)
        arises = (by_colony.last() > by_colony.first()).sum() > by_colony.first().sum()
        return bool(stays and early and arises and by_census.between(0, 1, "neither").any())

    @cached_property
    def _colonies(self) -> pd.Series:
        roles = [role for role in ("site", "transect", "plot", "colony") if self.table.has(role)]
        return self.time.groupby(list(map(self.table.cells, roles))).ngroup()

    def _fates(self) -> Iterator[Doubt]:
        (gone, died), marks, shares = self._gone, dict[str, str](), list[str]()
        for name, cells in self.cells.items():
            levels, header = cells.value_counts().index.tolist(), parse_header(name)
            if {"live", "living"} & set(header.words) and header.unit == "percent":
                shares.append(name)
            worded = [t for t in levels[:_SAMPLED] if len(t) > 1 and "dead" in says(t, None)]
            if worded and (cells.isin(worded) & ~died).any():
                marks[name] = "dead"
            few = levels if len(levels) <= _MOST_LEVELS else sorted({"0", "D", "d"} & {*levels})
            for level in reversed(few) if name not in marks else ():
                marked = cells == level
                lone = level.lower() == "d" and gone[marked].all() and not died[marked].all()
                if lone or self._ends_lives(marked, len(levels), level.lower() in NO):
                    marks[name], values = level, self._numbers(name)
                    shares += [name] * bool(level == "0" and 2 < values.max() <= 100)
                    break
        if shares:
            names = self._alike(shares)
            answers = _as("If the sizes include dead skeleton", live=names)
            answers |= _as("If the sizes are of live tissue alone", survived=names)
            yield names, "may be the per cent of each colony that is alive. Is it?", answers
        if marks:
            names, first = self._alike(list(marks)), next(iter(marks))
            codes = {code: "dead" for code in marks.values() if "dead" not in says(code, None)}
            answers = _as("If so, with any other text as remarks", remarks=names)
            answers = {meaning: keys | {"codes": codes} for meaning, keys in answers.items()}
            if set(self.cells[first].dropna().str.lower()) <= {*YES, *NO}:
                answers = _as("If it says who lived", survived=names)
                answers |= _as("If it says who died", died=names)
                answers = dict(list(answers.items())[:: 1 if marks[first].lower() in NO else -1])
            rows = self.cells[first].index[self.cells[first] == marks[first]]
            where = f", as '{marks[first]}' does in {self.table.in_rows(rows[:6])}" * bool(
                len(rows)
            )
            yield names, f"may record deaths that no other column does{where}. Does it?", answers

    def _codes(self) -> Iterator[Doubt]:
        """Codes beside "dead" may say that a size is only a placeholder."""
        for name, cells in self.cells.items():
            levels = cells.dropna().unique().tolist()[: _MOST_LEVELS + 1]
            unknown = [level for level in levels if not says(level, None)]
            dead = any("dead" in says(level, None) for level in levels if len(level) > 1)
            if dead and len(levels) <= _MOST_LEVELS and cells.isin(unknown).sum() > len(unknown):
                text = f"holds fates, and also {listed(unknown)}. Should it be read?"
                yield [name], text, _as("If so", status=self._alike([name]))

    def _alike(self, names: list[str]) -> list[str]:
        """Return these columns, and those of the other censuses."""
        stems = {re.sub(r"\d", "", name) for name in names}
        return [name for name in self.table.unread().values() if re.sub(r"\d", "", name) in stems]

    def _batches(self) -> Iterator[Doubt]:
        """A plot that joins the survey late would pass for recruits."""
        if self.layout not in ("long", "wide") or self.table.has("plot") or self.seen.recruit.any():
            return
        time = self.time[self.seen.state == ALIVE]
        for name, cells in self.cells.items():
            if cells.hasnans or not 1 < cells.nunique() <= len(cells) / _A_BATCH:
                continue
            levels = cells.loc[time.index].to_numpy()
            first = time.groupby(levels).transform("min")
            arriving = ((time < first + 0.25) & (first > time.min() + 0.5)).groupby(levels).sum()
            fixed = self.layout == "wide" or cells.groupby(self._colonies).nunique().max() == 1
            if arriving.max() >= _A_BATCH and fixed:
                text = (
                    f"is '{arriving.idxmax()}' only for colonies that appear after the first "
                    "census, and those would count as recruits. Does it name a plot?"
                )
                yield [name], text, _as("If it does", plot=name)
