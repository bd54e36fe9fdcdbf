"""Chromium, and the explorer's server, for tests and benchmarks."""

import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
SOURCE = "Bokeh.documents[0]?.get_model_by_name('{}')"


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


@contextmanager
def exploring(folder, *flags):
    """Yield the address of `coralfit explore`, and then stop it as a user would."""
    command = [sys.executable, "-m", "coralfit", "explore", str(folder), "--no-browser", *flags]
    # A shell's background job ignores Ctrl+C, and would pass that on.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        signal.signal(signal.SIGINT, handler)
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 0
        finally:
            server.kill()


def open_explorer(page, address):
    page.goto(address)
    page.wait_for_function(f"window.Bokeh && {SOURCE.format('cover: Your settings')}")
    page.locator(".against-saved table").wait_for()


def drawn(page, name):
    """Return the medians that a chart has in the browser."""
    return page.evaluate(f"Array.from({SOURCE.format(name)}.data.median)")


@contextmanager
def redrawing(page, name="cover: Your settings"):
    """Wait, after the block, until that chart has new numbers and they are painted."""
    source = SOURCE.format(name)
    page.evaluate(f"void (window.before = {source}.data.median.join())")
    yield
    page.wait_for_function(f"{source}.data.median.join() != window.before")
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")


def dragged(page, control, share, steps=1):
    """Drag a slider to a share of its length, and return what lets it go."""
    slider = page.locator(f".control-{control} input")
    slider.hover()
    box = slider.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=steps)
    return page.mouse.up


def slide(page, control, share):
    dragged(page, control, share, steps=10)()
