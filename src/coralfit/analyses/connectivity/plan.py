"""Lining up a study's matrices, or its distance of dispersal, with its reefs and taxa."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from coralfit.analyses.calibration.neighbours import in_space
from coralfit.analyses.inputs import Inputs
from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import Note, count, listed
from coralfit.drivers.dispersal import Matrix, by_distance
from coralfit.inference.groups import spelt
from coralfit.io.options import ConnectivityOptions
from coralfit.surveys.connectivity import UNNAMED
from coralfit.surveys.matching import not_found
from coralfit.surveys.names import by_name
from coralfit.surveys.reef_table import ORDER
from coralfit.surveys.reefs import has_position

SOURCE = "connectivity"


def matrices_of(
    options: ConnectivityOptions,
    inputs: Inputs,
    areas: np.ndarray,
    taxa: Sequence[str],
    notes: list[Note],
) -> list[Matrix]:
    """Return the matrices of one section. A column of taxa may give each of `taxa` its own."""
    if options.distance_km and SOURCE in inputs.tables:
        raise InputError("connectivity: has both a table and `distance_km`. Keep one.")
    if options.distance_km:
        if lost := [place.name for place in inputs.places if not has_position(place)]:
            raise InputError(
                f"connectivity.distance_km: needs the position of {listed(lost, 5)}. Give every "
                "reef a latitude and a longitude in [reefs]."
            )
        text = f"larvae are assumed to settle in proportion to exp(−km/{options.distance_km:g})"
        notes.append(Note(SOURCE, text, warning=True))
        north, east = np.array([(p.latitude, p.longitude) for p in inputs.places], float).T
        return [by_distance(in_space(north, east), areas, options.distance_km)]
    table, matrices = _by_place(inputs, notes), []
    for (taxon, year, _), rows in table.groupby(["taxon", "year", "matrix"], dropna=False):
        name = next((name for name in taxa if spelt(name) == spelt(taxon)), "")
        if taxon and not name and (len(taxa) > 1 or table.taxon.nunique() > 1):
            hint = suggest(taxon, taxa) if len(taxa) > 1 else "Choose one with the key `keep`."
            raise InputError(f"connectivity: the study has no taxon '{taxon}'. {hint}")
        sources, sinks, shares = (rows[column].to_numpy() for column in ("source", "sink", "share"))
        matrices.append(Matrix(sources, sinks, shares, name, None if np.isnan(year) else int(year)))
    dated = [(one.taxon, one.year) for one in matrices if one.year is not None]
    if len(set(dated)) < len(dated):
        raise InputError("connectivity: two of its files have the same year. Keep one of them.")
    if len(matrices) > table.taxon.nunique():
        notes.append(Note(SOURCE, "a year with no matrix of its own draws one of those given"))
    return matrices


def _by_place(inputs: Inputs, notes: list[Note]) -> pd.DataFrame:
    """Return the links among the study's reefs, with each reef's place for its name."""
    table, names = inputs.tables[SOURCE], [str(place.name) for place in inputs.places]
    order = inputs.tables["reefs"].attrs[ORDER] if "reefs" in inputs.tables else []
    places, parts = {name: at for at, name in enumerate(names)}, []
    for number, rows in table.groupby("matrix"):
        found = pd.unique(pd.concat([rows.source, rows.sink])).tolist()
        size, known = table.attrs[UNNAMED].get(number), by_name(names, found)
        numbered = {str(at + 1): name for at, name in enumerate(order)}
        if size or (not known and set(found) <= numbered.keys()):
            if (size or len(found)) != len(order):
                raise InputError(
                    f"connectivity: has {count(size or len(found), 'reef')} with no names, and "
                    f"[reefs] has {len(order):,}. List those reefs there in the matrix's order, or "
                    "name them along its top and down its side."
                )
            notes.append(Note(SOURCE, "names no reefs, so they are in the order of [reefs]"))
            known = {name: number for number, name in numbered.items() if name in places}
        lacking = [name for name in names if name not in known]
        if (others := sorted(set(found) - set(known.values()))) and lacking:
            raise not_found(SOURCE, lacking, others, "Otherwise add them, or leave them out.")
        if others:
            text = f"leaves out the larvae to and from {listed(others, 5)}, which the study lacks"
            notes.append(Note(SOURCE, text, warning=True))
        place = {theirs: places[name] for name, theirs in known.items()}
        parts.append(rows.assign(source=rows.source.map(place), sink=rows.sink.map(place)))
    links = pd.concat(parts).dropna(subset=["source", "sink"]).query("share > 0")
    if links.empty:
        raise InputError("connectivity: no larvae reach any of the study's reefs. Check the file.")
    if len(barren := np.setdiff1d(np.arange(len(names)), links.sink)):
        text = (
            f"no larvae reach {listed(np.array(names)[barren], 5)}, even from the reef itself. "
            "Unless larval_supply is set, the coral there dies out."
        )
        notes.append(Note(SOURCE, text, warning=True))
    return links.astype({"source": int, "sink": int})
