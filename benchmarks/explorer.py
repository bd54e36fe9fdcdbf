"""The explorer in Chromium: from letting go of a control to the repainted charts."""

import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import coralfit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browsing

SLIDERS = (
    "settlement",
    "recruit_crowding",
    "heritability",
    "number",
    "tolerance_gain",
    "last_year",
)


def changes(page):
    """Yield the chart to watch, and what completes the change."""
    for share, diameter in zip((0.8, 0.6, 0.7), (0.95, 0.5, 0.05), strict=True):
        for control, place in (dict.fromkeys(SLIDERS, share) | {"diameter_cm": diameter}).items():
            yield "cover", browsing.dragged(page, control, place)
        yield "sizes", browsing.dragged(page, "size_year", share)
        for control in ("scenario", "genetic_variance", "heat_limits_fecundity"):
            select = page.locator(f".control-{control} select")
            other = 1 - select.evaluate("one => one.selectedIndex")
            yield "cover", partial(select.select_option, index=other)


def opening_where_years_differ(fits, folder):
    """The costliest kind of result: each draw has its own kernel in every year."""
    keys = {"calibration.enabled": False, "draws": 200}
    keys |= {f"parameters.{rate}_year_sd": 0.3 for rate in ("survival", "loss")}
    coralfit.run("lizard-island", folder, overrides=keys, fits=fits, quiet=True)
    started = time.perf_counter()
    with browsing.exploring(folder) as address, browsing.chromium() as browser:
        browsing.open_explorer(browser.new_page(), address)
        print(f"To the first page, with year effects: {time.perf_counter() - started:.1f} s")


def main(folder):
    result = coralfit.run("lizard-island", folder, quiet=True)
    started = time.perf_counter()
    again = {"model.genetic_variance": "eroding", "calibration.validate_skill": False}
    with tempfile.TemporaryDirectory() as other:
        coralfit.run("lizard-island", other, overrides=again, fits=result.fits.values(), quiet=True)
    print(f"Baseline, the study run again on its fits: {time.perf_counter() - started:.0f} s")

    seconds, started = [], time.perf_counter()
    with browsing.exploring(folder) as address, browsing.chromium() as browser:
        page = browser.new_page(viewport={"width": 1300, "height": 1000})
        browsing.open_explorer(page, address)
        print(f"From the command to the first page: {time.perf_counter() - started:.1f} s")
        for chart, finish in changes(page):
            with browsing.redrawing(page, f"{chart}: Your settings"):
                started = time.perf_counter()
                finish()
            seconds.append(time.perf_counter() - started)
            time.sleep(0.5)
    print(
        f"{len(seconds)} changes, of every draw: median {statistics.median(seconds):.2f} s, "
        f"longest {max(seconds):.2f} s; at most 0.5 s"
    )
    with tempfile.TemporaryDirectory() as other:
        opening_where_years_differ(result.fits.values(), other)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1] if len(sys.argv) > 1 else scratch)
