"""What the report says of future heat, wherever that is used."""

from coralfit.core.notes import spans
from coralfit.core.result import Result


def heat_caveat(result: Result) -> str:
    """Say where the future heat comes from, and whether its bias was corrected."""
    if not (heat := result.record["heat"]):
        return ""
    if (source := heat["source"]) == "sst":
        text = (
            f"Each future year is one of the seasons of {spans(heat['seasons'])}, less the "
            "record's trend and plus the scenario's warming, against the unchanged maximum monthly "
            "mean. The seasons were observed, so there is no bias correction."
        )
        if sites := heat.get("pooled_sites"):
            text += (
                f" The warming is assumed: it is that of {sites} tropical sites, with their spread."
            )
        least, most = heat.get("summer_share", (1, 1))
        if least < most:
            text += (
                f" Summers are assumed to get {least:.0%} to {most:.0%} of it, since the climate "
                "runs at Lizard Island warm less than the table's yearly means."
            )
        return text
    text = {
        "runs": "Each draw of heat is one climate run",
        "model": "Heat is drawn from a Bayesian model of the climate runs",
    }[source] + ", and every climate model has the same weight. "
    if heat["bias_corrected"]:
        first, last = heat["bias_years"]
        text += f"Each has a bias correction, to the recorded mean of {first}–{last}."
        if heat["bias_error_drawn"]:
            text += " The intervals include that correction's own error."
    else:
        text += "The climate runs are used as they are, with no bias correction."
        if heat["too_short_to_correct"]:
            text += " One would need ten years that are both in the runs and in a record of heat."
    if shared := heat["overlap"]:
        corrected = heat.get("corrected_overlap")
        after = f" before it and {corrected['modelled']:.1f} after" if corrected else ""
        text += (
            f" In {shared['first']}–{shared['last']} their mean DHW is "
            f"{shared['modelled']:.1f}{after}, against {shared['observed']:.1f} in the heat record."
        )
    return text
