"""Opening a result folder."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from coralfit.core import format_1, handover, storage
from coralfit.core.errors import InputError, suggest
from coralfit.core.files import sha256
from coralfit.core.fit import Fit, load_fit
from coralfit.core.handover import RECORD, UNFINISHED
from coralfit.core.notes import Note, failures_among
from coralfit.core.simulation import Simulation
from coralfit.core.spreadsheet import from_text
from coralfit.core.taxa import ALL, of_taxon, owner

FORMAT, FORMAT_VERSION = "coralfit result", 2
REPORT = "report.html"
_NUMBER_COLUMNS = ("median", "lower", "upper", "mean", "sd")
_TEXT_COLUMNS = (
    *("model", "group", "reef", "scenario"),
    *("study", "trait", "level", "against", "averaged_over", "term", "formula"),
    *("plan", "varied", "size_class", "taxon"),
    *("action", "made"),
)


@dataclass(frozen=True, repr=False)
class Result:
    """What a folder holds, read when first used. The public class in report/ adds its words."""

    folder: Path
    """Where the run was written."""
    record: dict[str, Any]
    """The contents of run.json."""
    _unfinished: Path | None = None
    """Where the run's new files wait, until its report is written too."""

    @property
    def report(self) -> Path:
        """The path of report.html."""
        return (self._unfinished or self.folder) / REPORT

    @property
    def failures(self) -> list[str]:
        """The fits and calibrations that failed their diagnostics. `coralfit run` then exits 3."""
        fits = [f"{label} fit" for label in self.record["failed_fits"]]
        return list(dict.fromkeys([*fits, *failures_among(self.notes)]))

    @property
    def notes(self) -> list[Note]:
        """Every note and warning of the run. Each has `source`, `text` and `warning`."""
        return [Note(**note) for note in self.record["notes"]]

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """The fits by model, numbered where it has several forms."""
        return {name: load_fit(path) for name, path in self._files("fits").items()}

    @cached_property
    def simulations(self) -> dict[str, xr.Dataset]:
        """Every draw of `parameters`, `demography`, `hindcast`, `projection` and others."""
        study, simulations = self.record["study"], dict[str, xr.Dataset]()
        for name, path in self._files("simulations").items():
            stored = storage.load(path, "simulation").to_dataset()
            simulations[name] = Simulation.of(stored, study["interval"], study["simulated"])
        return simulations

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The files of tables/, by name."""
        texts = [*_TEXT_COLUMNS, *self.record["study"].get("grid", {}).get("cases", ())]
        return {name: _read_table(path, texts) for name, path in self._files("tables").items()}

    @cached_property
    def grids(self) -> dict[str, xr.Dataset]:
        """`grid`, `sobol` and `one_at_a_time`, whose values are read only as they are used."""
        return {name: storage.opened(path, "grid") for name, path in self._files("grids").items()}

    @property
    def taxa(self) -> list[str]:
        """Those of a community. A study that names none has none."""
        return list(self.record.get("taxa", ()))

    @property
    def whole(self) -> "Result":
        """The result that this is a part of, or else itself."""
        return self

    def of_taxon(self, taxon: str | None = None) -> "Result":
        """Return one taxon's part of a community's result, as if it were a study of its own.

        Args:
            taxon: Its name. The total is "all", which is the default unless this is a part already.

        Example:
            >>> table = result.of_taxon("all").tables["projection"]
        """
        if taxon is None and self.whole is not self:
            return self
        if taxon not in (None, ALL, *self.taxa):
            hint = suggest(str(taxon), [ALL, *self.taxa])
            raise InputError(f"{self.folder}: has no taxon '{taxon}'. {hint}")
        return self.whole._parts[taxon or ALL] if self.taxa else self

    @cached_property
    def _parts(self) -> dict[str, "Result"]:
        place = (self._unfinished, self)
        return {
            n: _Part(self.folder, _record_of(self.record, n), *place, n) for n in (ALL, *self.taxa)
        }

    def _names(self, part: str) -> dict[str, str]:
        return {Path(n).stem: n for n in self.record["files"] if Path(n).parent == Path(part)}

    def _files(self, part: str) -> dict[str, Path]:
        return {stem: self.checked_path(name) for stem, name in self._names(part).items()}

    def checked_path(self, name: str) -> Path:
        """Return the path of a file that is as the run wrote it."""
        if self._unfinished:
            new = self._unfinished / name
            return new if new.exists() else self.folder / name
        path, checksum = self.folder / name, self.record.get("checksums", {}).get(name)
        if checksum and not (path.is_file() and sha256(path) == checksum):
            self.check_current()
            raise InputError(_changed(path))
        return path

    def check_current(self) -> None:
        """Refuse a result whose files a later run has replaced."""
        now = None if self._unfinished else read_record(self.folder)
        if now and now.get("checksums") != self.record.get("checksums"):
            raise InputError(
                f"{self.folder}: a later run has replaced this result. Open the folder again."
            )

    def _contents(self) -> list[str]:
        names = ["fits", "simulations", "tables", *["grids"] * bool(self._names("grids"))]
        return [f"{part}: {', '.join(self._names(part))}" for part in names]

    def __repr__(self) -> str:
        return "\n  ".join([f"Result of '{self.record['title']}'", *self._contents()])


@dataclass(frozen=True, repr=False)
class _Part(Result):
    _whole: Any = None
    _taxon: str = ALL

    @property
    def whole(self) -> Result:
        whole: Result = self._whole
        return whole

    def _own(self, stored: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
        shared = {
            name: run.sel(taxon=self._taxon, drop=True) if "taxon" in run.dims else run
            for name, run in stored.items()
        }
        return of_taxon(shared, self._taxon)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return {label: self.whole.fits[stem] for label, stem in self.record["fit_files"].items()}

    @cached_property
    def simulations(self) -> dict[str, xr.Dataset]:
        return self._own(self.whole.simulations)

    @cached_property
    def grids(self) -> dict[str, xr.Dataset]:
        return self._own(self.whole.grids)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """A taxon also has the rows of what belongs to the whole reef: its heat and parameters."""
        own: dict[str, pd.DataFrame] = {}
        for name, table in self.whole.tables.items():
            if "taxon" in table:
                of_the_reef = (name == "parameters") | (table.get("variable", "") == "dhw")
                kept = (table.taxon == self._taxon) | ((table.taxon == ALL) & of_the_reef)
                table = table[kept].drop(columns="taxon").reset_index(drop=True)
            own |= {name: table} if len(table) else {}
        return own


def _record_of(record: dict[str, Any], taxon: str) -> dict[str, Any]:
    """A fit that several taxa share is told of under the total."""
    taxa, fits = record["taxa"], record["fits"]
    used = {stem: stem for stem in fits if not owner(stem)}
    own = {key: next(iter(taxa.values()))[key] for key in ("mesh", "size")}
    own["parameters"] = {n: v for one in taxa.values() for n, v in one["parameters"].items()}
    if taxon != ALL:
        own, used = taxa[taxon], taxa[taxon]["fit_files"]
    mine = {label: fits[stem] for label, stem in used.items() if (owner(stem) or ALL) == taxon}
    failed = [label for label, stem in used.items() if not fits[stem]["passed"]]
    return record | own | {"fit_files": used, "fits": mine, "failed_fits": failed}


def _changed(path: Path) -> str:
    return (
        f"{path}: is missing or damaged, or was saved again by another program. Run the study "
        "again to restore it; finished stages are reused."
    )


def _read_table(path: Path, text_columns: list[str]) -> pd.DataFrame:
    try:
        texts = pd.read_csv(path, nrows=0).columns.intersection(text_columns)
        # Only a blank is missing, or a reef or a plan called NA would be too.
        table = pd.read_csv(
            path, dtype=dict.fromkeys(texts, str), keep_default_na=False, na_values=[""]
        )
    except (OSError, ValueError) as error:
        raise InputError(_changed(path)) from error
    # Without a checksum, a spreadsheet's semicolons or decimal commas show only in this way.
    numbers = table[table.columns.intersection(_NUMBER_COLUMNS).difference(texts)]
    if table.shape[1] < 2 or numbers.select_dtypes(exclude="number").notna().any(axis=None):
        raise InputError(_changed(path))
    return table.assign(**{name: from_text(table[name].astype("str")) for name in texts})


def read_record(folder: Path) -> dict[str, Any] | None:
    """Return the folder's run.json, or None if it has none that coralfit wrote."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        return None
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder}: was written by a newer coralfit. Upgrade coralfit to use it.")
    return format_1.upgraded_record(record)


def load_result(folder: str | os.PathLike[str]) -> Result:
    handover.settle(Path(folder))
    record = read_record(Path(folder)) or read_record(Path(folder, UNFINISHED))
    if record is None:
        raise InputError(
            f"{folder}: has no readable {RECORD} from coralfit. Give the folder that a run wrote."
        )
    if record["status"] != "complete" or not Path(folder, RECORD).exists():
        raise InputError(
            f"{folder}: its last run did not finish. Run it again; finished stages are reused."
        )
    return Result(Path(folder).resolve(), record)
