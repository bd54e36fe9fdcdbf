"""A window of WebKitGTK, which shares its engine with Safari, by its own WebDriver."""

import base64
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager

import pytest
import requests
from requests.adapters import HTTPAdapter, Retry

DRIVER = shutil.which("WebKitWebDriver")


class Window:
    def __init__(self, http, address):
        self._http, self._address = http, address

    def call(self, path, method="POST", **body):
        answer = self._http.request(
            method, self._address + path, json=body if method == "POST" else None, timeout=120
        )
        assert answer.ok, answer.text
        return answer.json()["value"]

    def goto(self, address):
        self.call("/url", url=address)

    def evaluate(self, expression):
        return self.call("/execute/sync", script=f"return {expression}", args=[])

    def click(self, selector):
        (element,) = self.call("/element", using="css selector", value=selector).values()
        self.call(f"/element/{element}/click")

    def screenshot(self):
        return base64.b64decode(self.call("/screenshot", "GET"))


@contextmanager
def window(width, height):
    """Only a user's machine may lack the driver."""
    if not (DRIVER or os.environ.get("CI")):
        pytest.skip("WebKitWebDriver is not on the PATH")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["xvfb-run", "--auto-servernum", DRIVER, f"--port={port}"]
    with subprocess.Popen(command, start_new_session=True) as driver, requests.Session() as http:
        try:
            http.trust_env = False
            http.mount(
                "http://", HTTPAdapter(max_retries=Retry(connect=9, read=0, backoff_factor=0.2))
            )
            address = f"http://127.0.0.1:{port}/session"
            name = Window(http, address).call("", capabilities={})["sessionId"]
            opened = Window(http, f"{address}/{name}")
            opened.call("/window/rect", width=width, height=height)
            yield opened
        finally:
            os.killpg(driver.pid, signal.SIGTERM)
