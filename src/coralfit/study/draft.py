"""A first study of a user's own files, with its open questions as comments."""

import os
from pathlib import Path

from coralfit.analyses.keys import FORMAT_VERSION
from coralfit.core.errors import InputError
from coralfit.core.files import write_text
from coralfit.core.messenger import Messenger
from coralfit.core.notes import NEW_LINE, PARAGRAPH, printable
from coralfit.io.files.grid import Grid
from coralfit.io.files.opening import array_format, read_grids
from coralfit.io.headers import match_roles
from coralfit.io.layout import best_layout
from coralfit.io.questions import as_toml
from coralfit.study.single import one_table
from coralfit.surveys import connectivity, cover, heritability, reef_table, reproduction
from coralfit.surveys.colonies import columns
from coralfit.surveys.cover_exports import export_keys
from coralfit.surveys.heat import records
from coralfit.surveys.tracks import track_keys
from coralfit.vital_rates.catalogue import OF_ONE_CORAL

# A file is of the first kind whose table has these columns, and all others that the kind needs.
_SIGNS = (
    ("projection", records.PROJECTION_ROLES, "scenario"),
    ("heritability", heritability.ROLES, "h2"),
    ("tiles", reproduction.TILE_ROLES, "settlers"),
    ("fecundity", reproduction.FECUNDITY_ROLES, "eggs"),
    ("polyp_density", reproduction.POLYP_ROLES, "polyps"),
    ("dhw", records.DHW_ROLES, "dhw"),
    ("sst", records.SST_ROLES, "sst"),
    ("cover", cover.ROLES, "cover"),
    ("colonies", columns.ROLES, "size"),
)
_HEAD = f"""\
# A draft of a coralfit study. Each section is a guess from its files' headers.
# Answer each QUESTION by removing the # before the keys of one answer, then:
#   coralfit run . --check    reads everything and lists any problems
#   coralfit run . --quick    gives a first report
format = {FORMAT_VERSION}
title = "My reef"
# latitude = -14.68 # negative in the south; dated surveys and gridded heat need the position
# longitude = 145.47
"""
_ONE_TAXON = """
# What no table below estimates gets a wide prior about values for corymbose Acropora at Lizard
# Island. For any other coral those are placeholders, and the report lists them.
borrow = "published-lizard"
"""
_COMMUNITY = """
# The cover is taken to be of all hard coral, so three growth forms share the reef: corymbose,
# tabular and massive. If it is of one taxon, name that taxon's form here instead.
borrow = "mixed-reef"
"""
_METADATA = "metadata"
_NO_HEAT = """
# A calibration needs a record of heat. With the reefs' positions, these lines download one from
# NOAA Coral Reef Watch, and project it under an assumed warming. Remove each # to use them.
# [dhw]
# coral_reef_watch = true
# [warming]"""


def _kind_of(path: Path) -> str:
    if array_format(path):
        return "dhw"

    def score(grid: Grid) -> tuple[bool, int]:
        found = (best_layout(grid, roles, {}) for _, roles, _ in _SIGNS)
        return max(layout.score if layout else (False, 0) for layout in found)

    grids = read_grids(path, None, score, [])
    header = grids[0].row(0) if grids and len(grids[0].lengths) else []
    if track_keys(header, False):
        return "disturbance"
    if export_keys(header, False):
        return "cover"
    if header[:2] == ["Name", "Date"] and "Photographer" in header:
        return _METADATA
    if match_roles(header, connectivity.ROLES, {}).keys() >= {"source", "sink", "share"}:
        return "connectivity"
    has_colonies = "colony" in match_roles(header, columns.ROLES, {})
    places = match_roles(header, cover.ROLES | reef_table.ROLES, {}).keys()
    timed = places & {"date", "year", "by_year"}
    if places >= {"reef", "latitude", "longitude"} and not (timed or has_colonies):
        return "reefs"
    for kind, roles, sign in _SIGNS:
        for layout in filter(None, (best_layout(grid, roles, {}) for grid in grids)):
            if sign in layout.columns and not layout.missing:
                by_reef = match_roles(layout.header, cover.ROLES, {}).keys() >= {"reef", "by_year"}
                return (
                    "cover"
                    if kind == "colonies" and by_reef and "colony" not in layout.columns
                    else kind
                )
    found = match_roles(header, cover.ROLES, {}).keys()
    if "reef" not in found or has_colonies:
        return "colonies"
    return "cover" if found & {"date", "year"} else "colonies"


def _section(
    kind: str, paths: list[Path], metadata: list[Path], folder: Path
) -> tuple[list[str], bool]:
    """Return a section's lines, and whether it has open questions."""

    def relative(path: Path) -> str:
        return Path(os.path.relpath(path, folder)).as_posix()

    names, keys = list(map(relative, paths)), {}
    lines = ["", f"[{kind}]", *as_toml({"file": names if len(names) > 1 else names[0]})]
    if kind == "cover" and metadata:
        keys[_METADATA] = metadata[0]
        lines += as_toml({_METADATA: relative(metadata[0])})
    try:
        if kind != "disturbance":  # tracks can be read only beside the reefs
            one_table(kind, paths, keys, Messenger(silent=True))
    except InputError as error:
        for block in (b for problem in error.problems for b in problem.split(PARAGRAPH)):
            text, *answers = map(str.strip, printable(block).split(NEW_LINE))
            lines += ["", f"# {'QUESTION' if answers else 'NOTE'}: {text}"]
            lines += (f"#   {a[2:]}" if a.startswith("# ") else f"# {a}" for a in answers)
        return lines, True
    return lines, False


def write_draft(folder: Path, files: list[Path]) -> tuple[Path, list[str]]:
    """Write study.toml, unless there is one. Return it, and the sections that have questions."""
    study, by_kind = folder / "study.toml", dict[str, list[Path]]()
    if os.path.lexists(study):
        raise InputError(f"{folder}: already holds study.toml. Choose another folder, or move it.")
    for path in files:
        if not path.is_file():
            raise InputError(f"{path}: is not a file. Check its path.")
        by_kind.setdefault(_kind_of(path), []).append(path.resolve())
    metadata = by_kind.pop(_METADATA, [])
    if len(metadata) > ("cover" in by_kind):
        raise InputError(
            f"{metadata[-1].name}: is CoralNet's metadata. Give one such file, with its covers."
        )
    sections = {k: _section(k, paths, metadata, folder.resolve()) for k, paths in by_kind.items()}
    lines = [line for own, _ in sections.values() for line in own]
    if "cover" in by_kind and not by_kind.keys() & {"dhw", "sst"}:
        lines.append(_NO_HEAT)
    of_all_coral = "cover" in by_kind and not by_kind.keys() & set(OF_ONE_CORAL)
    head = _HEAD + (_COMMUNITY if of_all_coral else _ONE_TAXON)
    write_text(study, head + "\n".join(lines) + "\n")
    return study, [kind for kind, (_, open_ones) in sections.items() if open_ones]
