"""The shares of each reef's larvae that reach the others: as a list of pairs, or as a matrix."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError, Problems
from coralfit.core.notes import count, listed
from coralfit.core.spreadsheet import from_text
from coralfit.io.files.grid import EVERY, Grid
from coralfit.io.files.opening import read_grids
from coralfit.io.headers import Role, optional, parse_header
from coralfit.io.layout import best_layout
from coralfit.io.numbers import NUMERIC, is_blank, parse_numbers, readable, sure_marks
from coralfit.io.options import ConnectivityOptions
from coralfit.io.questions import Answers, Question
from coralfit.io.request import Part, Request
from coralfit.io.table import Table

_SOURCE = ("source", "source_reef", "source_id", "from", "from_reef", "origin", "donor")
_SINK = ("sink", "sink_reef", "sink_id", "to", "to_reef", "destination", "target", "recipient")
ROLES = {
    "source": Role(_SOURCE),
    "sink": Role(_SINK),
    "share": Role(
        ("share", "probability", "proportion", "fraction", "connectivity"), has_unit=True
    ),
    "year": optional("year"),
    "taxon": optional("taxon", "species"),
}
UNNAMED = "unnamed matrices"
"""Among the table's attributes: the number of reefs of each matrix that names none."""
_WHOLE, _PAIR = 1.005, 3
_OF_LISTS, _OF_MATRICES = ("first column", "second column"), ("rows", "columns")


def read_connectivity(request: Request[ConnectivityOptions]) -> pd.DataFrame:
    """Return source, sink, share, year, taxon and `matrix`, which numbers the files and sheets."""
    frames, problems = list[pd.DataFrame](), Problems()
    for part in request.parts:
        with problems.collecting():
            grids = read_grids(part.source, part.options.sheet, _judged, request.notes)
            if part.options.columns or any(_judged(grid)[0] for grid in grids):
                frames += request.each(ROLES, _read_pairs, [part])
            else:
                frames += (_read_bare(grid, part, request) for grid in _meant(grids, part))
    problems.stop_if_any()
    table = pd.concat(
        [one.assign(matrix=at) for at, one in enumerate(frames, 1)], ignore_index=True
    )
    table.attrs = {UNNAMED: {n: one.attrs[UNNAMED] for n, one in enumerate(frames, 1) if one.attrs}}
    reefs = pd.concat([table.source, table.sink]).nunique()
    request.outcome = f"{count(int((table.share > 0).sum()), 'link')} among {count(reefs, 'reef')}"
    return table


def _judged(grid: Grid) -> tuple[bool, int]:
    layout = best_layout(grid, ROLES, {})
    is_list = bool(layout and {"source", "sink"} <= layout.columns.keys())
    return is_list, int(np.median(grid.filled())) if len(grid.lengths) else 0


def _meant(grids: list[Grid], part: Part) -> list[Grid]:
    filled = [grid for grid in grids if (grid.filled() > 1).any()]
    if not filled:
        label = grids[0].origin.label if grids else "The workbook"
        raise InputError(f"{label}: has no matrix, and no columns source, sink and share.")
    if len(filled) > 1 and part.options.sheet is None:
        text = f"{filled[0].origin.file}: has the sheets {listed(g.origin.sheet for g in filled)}."
        answers: Answers = {"If each is a season's matrix": {"sheet": EVERY}}
        answers |= {f"If it is '{g.origin.sheet}'": {"sheet": g.origin.sheet} for g in filled[:6]}
        raise InputError(Question(f"{text} Which is meant?", answers, filled[0].origin.file))
    return filled


def _read_pairs(table: Table[ConnectivityOptions]) -> pd.DataFrame:
    frame = pd.DataFrame({"source": table.names("source"), "sink": table.names("sink")})
    frame = frame.assign(share=table.numbers("share"), year=table.counts("year"))
    frame["taxon"] = table.names("taxon")
    for role in ("source", "sink"):
        table.refuse(frame[role] == "", role, "names no reef")
    table.refuse(frame.share.isna(), "share", "is no share", "Write 0, or remove the row.")
    table.refuse(frame.share < 0, "share", "is under 0")
    again = frame.duplicated(["source", "sink", "year", "taxon"])
    remedy = "Add a column `year` or `taxon` that tells them apart, or keep one."
    table.refuse(again, "sink", "stands twice for its source", remedy)
    table.problems.stop_if_any()
    unit = table.agreed("share", "unit", table.parsed("share").unit)
    swapped = {"columns": {"source": table.header("sink"), "sink": table.header("source")}}
    return _checked(frame, unit, table.label, table.origin.file, swapped)


def _read_bare(grid: Grid, part: Part[ConnectivityOptions], request: Request) -> pd.DataFrame:
    """Read a matrix, or a list of pairs that has no header."""
    options, origin, full = part.options, grid.origin, np.flatnonzero(grid.filled() > 1)
    if options.keep or options.drop:
        raise InputError(f"{origin.label}: `keep` and `drop` need a list of pairs. Remove them.")
    rows = np.arange(full[0], len(grid.lengths))
    rows = rows[grid.filled()[rows] > 0]
    cells = pd.DataFrame({at: grid.column(at, rows) for at in range(grid.lengths[rows].max())})
    first = cells.iloc[:, 0]
    prose = (grid.filled()[rows] == 1) & (rows > full[-1]) & first.str.contains(r"^#|\s\S+\s")
    cells = cells[~prose].loc[:, lambda kept: (kept != "").any() | (kept.columns == 0)]
    if left := np.setdiff1d(np.flatnonzero(grid.filled()), cells.index).tolist():
        request.note(f"{origin.label}: left out {grid.in_rows(left)} of text")
    numeric = cells.iloc[0].str.fullmatch(NUMERIC)
    is_list = cells.shape[1] == _PAIR and (len(cells) > _PAIR + 1 or options.sources in _OF_LISTS)
    sources = options.sources
    if is_list:
        if not numeric.iloc[2]:
            return request.each(ROLES, _read_pairs, [part])[0]  # which asks about its headers
        frame = cells.set_axis(["source", "sink", "share"], axis=1)
        frame["share"] = _numbers(cells.iloc[:, 2:], grid, options)[:, 0]
        if (again := frame.duplicated(["source", "sink"])).any():
            where = grid.in_rows(frame.index[again])
            raise InputError(f"{origin.label}: a pair of reefs stands again in {where}. Keep one.")
        ways, size = _OF_LISTS, 0
    else:
        frame, corner, size = _matrix(cells, grid, options, request)
        ways, words = _OF_MATRICES, parse_header(corner).words
        if not sources and words and words[0] in _SINK:
            raise _which_way(grid, f"its corner says '{corner}'", ways)
    if sources and sources not in ways:
        raise InputError(
            f"{origin.label}: `sources` should be {' or '.join(map(repr, ways))} here."
        )
    frame = frame.assign(
        **{n: from_text(frame[n]).replace(options.rename) for n in ("source", "sink")}
    )
    frame = frame.assign(year=float(options.labels.get("year", np.nan)))
    frame["taxon"] = str(options.labels.get("taxon", ""))
    if not sources and is_list:
        if _most(frame, "source") > _WHOLE or _most(frame, "sink") <= _WHOLE:
            raise _which_way(grid, "it has no header", ways)
        request.note(f"{origin.label}: its first column has the sources, as only those sum to 1")
    elif not sources:
        request.note(f"{origin.label}: each row is taken as a source, and each column as a sink")
    if sources == ways[1]:
        frame = frame.assign(source=frame.sink, sink=frame.source)
    swapped = {"sources": ways[sources != ways[1]]}
    frame = _checked(frame, options.unit, origin.label, origin.file, swapped)
    frame.attrs = {UNNAMED: size} if size else {}
    return frame


def _matrix(
    cells: pd.DataFrame, grid: Grid, options: ConnectivityOptions, request: Request
) -> tuple[pd.DataFrame, str, int]:
    """Return its pairs, the text in its corner, and its size if it does not name its reefs."""
    corner, (height, width), top = cells.iloc[0, 0], cells.shape, cells.iloc[0]
    if top.iloc[-1] == "" and height == width and top.iloc[:-1].all():  # as R writes it
        cells, corner = pd.concat([cells.iloc[:1].shift(axis=1).fillna(""), cells.iloc[1:]]), ""
    sinks = sources = None
    if height == width + 1 and corner:
        sinks = sources = cells.iloc[0]
        cells = cells.iloc[1:]
    elif width == height + 1 and corner and top.iloc[1:].str.fullmatch(f"({NUMERIC})?").all():
        sinks = sources = cells.iloc[:, 0]
        cells = cells.iloc[:, 1:]
    elif not top.iloc[:1].str.fullmatch(NUMERIC).all() and cells.iloc[0, 1:].all():
        sinks, sources, cells = cells.iloc[0, 1:], cells.iloc[1:, 0], cells.iloc[1:, 1:]
    elif height != width:
        raise InputError(
            f"{grid.origin.label}: has {height:,} rows of {width:,} cells, so it is no square "
            "matrix. Name its reefs along the top and down the side, with the corner left blank."
        )
    for names in (sinks, sources) if sinks is not None and sources is not None else ():
        if len(wrong := names[names.duplicated() | (names == "")]):
            raise InputError(
                f"{grid.origin.label}: the name '{wrong.iloc[0]}' is blank or stands twice. Give "
                "each row and each column its own reef."
            )
    shares = _numbers(cells, grid, options)
    if blanks := int(np.isnan(shares).sum()):
        request.note(f"{grid.origin.label}: read {count(blanks, 'blank')} as no larvae")
    numbers = np.arange(1, len(cells) + 1).astype(str)
    down, across = (numbers if one is None else one.to_numpy(str) for one in (sources, sinks))
    # Zeros stay in the first row and column, so that every reef is named.
    row, column = np.nonzero((shares > 0) | (np.indices(shares.shape).min(axis=0) == 0))
    pairs = {
        "source": down[row],
        "sink": across[column],
        "share": np.nan_to_num(shares[row, column]),
    }
    return pd.DataFrame(pairs), corner, len(cells) * (sinks is None)


def _numbers(cells: pd.DataFrame, grid: Grid, options: ConnectivityOptions) -> np.ndarray:
    flat = pd.Series(cells.to_numpy().ravel(), dtype="str")
    marks = sure_marks(*readable(flat))
    values, _, doubtful = parse_numbers(flat, options.decimal, grid.origin.separator, lambda: marks)
    if doubtful is not None:
        answers: Answers = {f"If '{one}' marks decimals": {"decimal": one} for one in ".,"}
        text = f"{grid.origin.label}: its numbers may mark decimals or thousands. Which?"
        raise InputError(Question(text, answers, grid.origin.file))
    lone_blank = is_blank(flat) & (cells.shape[1] == 1)
    if (wrong := (values.isna() & ~is_blank(flat)) | (values < 0) | lone_blank).any():
        row, column = divmod(int(wrong.argmax()), cells.shape[1])
        raise InputError(
            f"{grid.origin.label}, {grid.in_rows([cells.index[row]])}, column "
            f"{cells.columns[column] + 1}: '{flat[wrong].iloc[0][:60]}' is no share of 0 or more. "
            "Correct it in the file."
        )
    return values.to_numpy(float).reshape(cells.shape)


def _which_way(grid: Grid, why: str, ways: tuple[str, str]) -> InputError:
    text = f"{grid.origin.label}: {why}, so it is not clear which way its larvae go."
    answers: Answers = {f"If the sources are its {way}": {"sources": way} for way in ways}
    return InputError(Question(f"{text} Where are the sources?", answers, grid.origin.file))


def _sums(frame: pd.DataFrame, role: str) -> pd.Series:
    return frame.groupby([role, "year", "taxon"], dropna=False).share.sum()


def _most(frame: pd.DataFrame, role: str) -> float:
    return float(_sums(frame, role).max())


def _checked(
    frame: pd.DataFrame, unit: str | None, label: str, file: str, swapped: dict
) -> pd.DataFrame:
    """Return the shares as fractions, and ask about a reef that sends more larvae than it has."""
    frame = frame.assign(share=frame.share / (100 if unit == "percent" else 1))
    if not frame.share.any():
        raise InputError(f"{label}: every share is 0, so no larva would settle. Check the file.")
    if unit == "relative" or (most := _most(frame, "source")) <= _WHOLE:
        return frame
    answers: Answers = {}
    if _most(frame, "sink") <= _WHOLE:
        answers["If sources and sinks are the other way round"] = swapped
    if most <= 100 * _WHOLE and not unit:
        answers["If they are per cent"] = {"unit": "percent"}
    answers["If they are counts or weights, of which only the pattern matters"] = {
        "unit": "relative"
    }
    text = (
        f"{label}: the shares from '{_sums(frame, 'source').idxmax()[0]}' sum to {most:.3g}, and a "
        "reef cannot send more than all its larvae. What are they?"
    )
    raise InputError(Question(text, answers, file))
