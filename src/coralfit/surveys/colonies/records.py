"""Who and where: the colony, species and plot of every row."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count, listed, spans
from coralfit.io.numbers import among, is_blank
from coralfit.io.options import SurveyOptions
from coralfit.io.request import Request
from coralfit.io.table import Table
from coralfit.surveys.covariates import read_covariates, stacked
from coralfit.surveys.sizes import ground_areas

LABELS = ("species", "site", "plot")
_OWN_COLUMNS = (*LABELS, "colony", "year", "start", "years")
_COVARIATE = "covariate "
_GENERATIONS = 20
_NOBODY = ("0", "none", "no", "n", "false")


def read_records(table: Table[SurveyOptions]) -> pd.DataFrame:
    """Return a row for each of the table's, with its labels and its plot's surveyed area."""
    records = pd.DataFrame({role: table.text(role) for role in ("colony", "group", "parent")})
    for role in ("group", "parent"):
        records[role] = records[role].mask(records[role].str.lower().isin(_NOBODY), "")
    for role in LABELS:
        records[role] = table.names(role)
    _doubt_blanks(table, records)
    if table.has("transect") and "plot" not in table.options.columns:
        transects = table.names("transect")
        records["plot"] = transects + "/" + records["plot"] if table.has("plot") else transects
    for name, values in read_covariates(table, _OWN_COLUMNS).items():
        records[_COVARIATE + name] = values
    return records.assign(row=table.rows, plot_area_m2=_plot_areas(table, records))


def _doubt_blanks(table: Table, records: pd.DataFrame) -> None:
    for role in (role for role in LABELS if table.has(role) and (records[role] == "").any()):
        named = records.colony[(records[role] != "") & (records.colony != "")]
        table.doubt_written_once(role, among(records.colony, named))


def covariates_in(records: pd.DataFrame) -> dict[str, pd.Series]:
    names = [name for name in records if name.startswith(_COVARIATE)]
    return {name.removeprefix(_COVARIATE): records[name] for name in names}


def _plot_areas(table: Table[SurveyOptions], records: pd.DataFrame) -> pd.Series | float:
    stated = table.options.plot_area_m2
    if isinstance(stated, dict):
        areas = {name.lower(): area for name, area in stated.items()}
        names = [records.site + "/" + records["plot"], records["plot"], records.site]
        names = [*(name + "/" + records.species for name in names), records.species, *names]
        each = [name.str.lower().map(areas).astype(float) for name in names]
        return pd.concat(each, axis=1).bfill(axis=1).iloc[:, 0]
    if not table.has("plot_area") or is_blank(table.cells("plot_area")).all():
        return stated or np.nan
    if stated and table.parsed("plot_area").unit is None:
        return stated
    remedy = "Put one in the header, or give the areas with the key `plot_area_m2`."
    areas = ground_areas(table, "plot_area", remedy)
    table.refuse(areas <= 0, "plot_area", "is not an area above 0")
    other = (areas / (stated or areas) - 1).abs() > 0.01
    table.refuse(other, "plot_area", "is not what the key `plot_area_m2` says", "Correct one.")
    return areas.fillna(stated or np.nan)


def _is_settled(colonies: pd.Series, places: pd.Series) -> bool:
    """Return whether each colony has one place."""
    who, where = pd.factorize(colonies)[0], pd.factorize(places)[0]
    last = np.empty(len(who), int)
    last[who] = where
    return bool((last[who] == where).all())


class Records:
    """The rows of all a survey's tables. `who` numbers the colonies and `where` the plots."""

    def __init__(self, request: Request, tables: list[Table], frames: list[pd.DataFrame]) -> None:
        self.request, self.tables = request, tables
        self.offsets = np.cumsum([0, *map(len, frames)])
        self.frame = frame = stacked(f.assign(table=n) for n, f in enumerate(frames))
        frame["named"], frame["merged"] = frame.colony != "", False
        self._name_the_unnamed()
        self._merge_spellings()
        self._qualify_reused_ids()
        frame["piece"] = pd.factorize(frame.colony)[0]
        self._fill_labels()
        self._follow_groups()
        frame["who"] = pd.factorize(frame.colony)[0]
        frame["where"] = frame.groupby(["site", "plot"], sort=False).ngroup()
        self._fill_covariates()

    def column(self, name: str, records: np.ndarray | pd.Series) -> np.ndarray:
        return self.frame[name].to_numpy()[np.asarray(records)]

    def place(self, record: int) -> str:
        table = self.tables[self.frame.table[record]]
        return f"{table.label}, row {table.numbered(self.frame.row[[record]])[0]}"

    def key(self, name: str) -> Any:
        """Return a key that holds for the whole survey, if any of its tables has it."""
        return next(filter(None, (getattr(table.options, name) for table in self.tables)), None)

    def by_table(self, records: np.ndarray | pd.Series) -> Iterator[tuple[Table, np.ndarray]]:
        records = np.asarray(records, int)
        owners, rows = self.column("table", records), self.column("row", records)
        return ((self.tables[number], rows[owners == number]) for number in np.unique(owners))

    def omit(self, records: np.ndarray | pd.Series, why: str, warning: bool = False) -> None:
        for table, rows in self.by_table(records):
            table.omit(rows, why, warning)

    def tell(self, records: np.ndarray | pd.Series, text: str, warning: bool = False) -> None:
        """Say `text` of some rows, in a warning or the ledger. In it, {noun} counts them."""
        for table, its_rows in self.by_table(records):
            noun = text[text.index("{") + 1 : text.index("}")]
            said = text.replace(f"{{{noun}}}", count(len(its_rows), *noun.split("|")))
            where = spans(table.numbered(its_rows)) if noun == "row" else table.in_rows(its_rows)
            (table.warn if warning else table.remarks.append)(f"{said}: {where}")

    def _name_the_unnamed(self) -> None:
        frame = self.frame
        for number, table in enumerate(self.tables):
            unnamed = ~frame.named & (frame.table == number)
            if unnamed.any():
                prefix = f"{table.label} row " if len(self.tables) > 1 else "row "
                rows = pd.Series(table.numbered(frame.row[unnamed]), index=frame.index[unnamed])
                frame["colony"] = frame.colony.mask(unnamed, prefix + rows.astype("str"))
                table.note("a colony with no ID is named by its row")

    def _merge_spellings(self) -> None:
        """Take `a1` for `A1`, unless one table of whole histories gives each a row."""
        frame = self.frame
        lower = frame.colony.str.lower()
        if lower.equals(frame.colony) or lower.nunique() == frame.colony.nunique():
            return
        together = frame.assign(lower=lower).groupby(["lower", "table", "moment"], dropna=False)
        distinct = lower[together.colony.transform("nunique") > 1]
        first = frame.colony.groupby(lower).transform("first")
        first = first.mask(among(lower, distinct), frame.colony)
        if (changed := first != frame.colony).any():
            spellings = listed(frame.colony[changed].unique())
            self.request.note(f"IDs that differ only by letter case are one colony: {spellings}")
        frame["colony"] = first

    def _qualify_reused_ids(self) -> None:
        """Colonies do not move, so one ID in two places is two colonies."""
        frame = self.frame
        for label in ("plot", "site"):
            placed = frame[label] != ""
            if not placed.any() or _is_settled(frame.colony[placed], frame[label][placed]):
                continue
            if not placed.all():
                raise InputError(
                    f"{self.place(int(placed.idxmin()))}: names no {label}, which is needed since "
                    f"IDs recur in different {label}s. Fill it in on every row."
                )
            self.request.note(f"IDs recur in different {label}s, so each is joined to its {label}")
            for name in ("colony", "group", "parent"):
                frame[name] = (frame[label] + "/" + frame[name]).mask(frame[name] == "", "")

    def _fill_labels(self) -> None:
        frame = self.frame
        for label in (*LABELS, "group", "parent"):
            codes, names = pd.factorize(frame[label].mask(frame[label] == ""))
            if not len(names):
                continue
            first = pd.Series(codes).mask(codes < 0).groupby(frame.piece).transform("first")
            if label == "species":
                text = "{row} gave a colony a second species, and its first was kept"
                self.tell(np.flatnonzero((codes >= 0) & (codes != first)), text, warning=True)
            known = pd.Series([*names, ""], dtype="str")
            frame[label] = known.take(first.fillna(-1).astype(int)).set_axis(frame.index)
            if label in LABELS:
                self.tell(np.flatnonzero(first.isna()), f"there is no {label} in {{row}}")

    def _fill_covariates(self) -> None:
        """Fill a blank from the colony's other rows, if no colony's value ever changes."""
        frame = self.frame
        for name, values in covariates_in(frame).items():
            by_colony = values.mask(values == "").groupby(frame.who)
            known = by_colony.transform("first")
            fillable = (values.isna() | (values == "")) & known.notna()
            if fillable.any() and by_colony.nunique().max() == 1 and name != "dhw":
                self.request.note(f"each blank {name} was taken from its colony's other rows")
                frame[_COVARIATE + name] = values.mask(fillable, known)

    def _follow_groups(self) -> None:
        """Give the pieces of a colony that split or fused one ID."""
        frame = self.frame
        grouped, children = frame.group != "", frame.parent != ""
        if grouped.any():
            clash = ~grouped & among(frame.colony, frame.group[grouped])
            if clash.any():
                raise InputError(
                    f"{self.place(int(clash.idxmax()))}: this colony has no group, but its ID is "
                    "the name of one. If the column names each piece's parent, give it as "
                    "columns.parent. Otherwise rename the group."
                )
            frame["colony"] = frame.colony.mask(grouped, frame.group)
        if children.any() and (orphans := children & ~among(frame.parent, frame.colony)).any():
            first = int(orphans.idxmax())
            raise InputError(
                f"{self.place(first)}: its parent '{frame.parent[first][:60]}' is not the ID of "
                "any colony. Correct it, or if the column names groups, give it as columns.group."
            )
        if children.any():
            parents = dict(zip(frame.colony[children], frame.parent[children], strict=True))
            # Two that fused may each name the other, so a loop takes its least ID.
            roots = {}
            for child in parents:
                line = [child]
                while line[-1] in parents and len(line) <= _GENERATIONS:
                    line.append(parents[line[-1]])
                roots[child] = min(line[_GENERATIONS // 2 :]) if line[-1] in parents else line[-1]
            frame["colony"] = frame.colony.map(roots).fillna(frame.colony).astype("str")
        frame["grouped"] = False
        if (grouped | children).any():
            frame["grouped"] = frame.groupby("colony").piece.transform("nunique") > 1
