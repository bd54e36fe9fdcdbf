"""Which reefs a study has, and where they are. The other tables are looked up by them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.seasons import Season
from coralfit.io.options import Site
from coralfit.study.sections import read_section
from coralfit.surveys.reefs import has_position, places_of


def surveyed_reefs(
    study: Study, frames: Mapping[str, pd.DataFrame], known: Collection[str] = ()
) -> tuple[Site, ...]:
    """Return the reefs of [cover], or none at a mistake.

    Their seasons are not known yet, so `min_surveys` counts calendar years, unless the reefs that
    it keeps are `known`.
    """
    if known:
        study = study.model_copy(
            update={"cover": study.cover.model_copy(update={"min_surveys": 1})}
        )
    frame, any_season = frames.get("cover"), Season(1, 12, False, (1, 1))
    try:
        reading = read_section(
            "cover", study, frame, Messenger(silent=True), "cover", (), any_season
        )
    except InputError:
        return ()  # the mistake is told when the surveys are read into their seasons
    if len(places := places_of(reading.table)) > 1:
        return tuple(place for place in places if not known or place.name in known)
    return (replace(reading.first_reef, name=reading.first_reef.name or study.reef or ""),)


def with_their_rows(reefs: tuple[Site, ...], table: pd.DataFrame) -> tuple[Site, ...]:
    """Return the reefs, or else all those of [reefs], with its positions and areas."""
    rows = {place.name: place for place in places_of(table)}
    areas = table.set_index("reef").reindex(columns=["area_km2"]).area_km2.dropna().to_dict()
    placed = (
        rows[reef.name] if reef.name in rows and has_position(rows[reef.name]) else reef
        for reef in reefs or rows.values()
    )
    return tuple(replace(reef, area_km2=areas.get(reef.name)) for reef in placed)
