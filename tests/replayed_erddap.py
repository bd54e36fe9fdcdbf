"""A server on loopback that answers as ERDDAP's griddap does, from the record of Lizard Island.

Every cell outside that record is land. `faults` are met in turn, one by each request for days.
"""

import re
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import numpy as np
import pandas as pd

AXES = {
    "latitude": (89.975 - 0.05 * np.arange(3600)).round(3),
    "longitude": (-179.975 + 0.05 * np.arange(7200)).round(3),
}
STALL = 0.4


def places(axis, constraint):
    """An index, `last`, or the nearest to a value in brackets; or a range of two such."""

    def place(text):
        if not text.startswith("("):
            return len(axis) - 1 if text == "last" else int(text)
        value = np.datetime64(text[1:-2]) if text.endswith("Z)") else float(text[1:-1])
        if not axis.min() <= value <= axis.max():
            raise LookupError
        return int(abs(axis - value).argmin())

    ends = re.findall(r"\([^)]*\)|last|\d+", constraint)
    first, last = place(ends[0]), place(ends[-1])
    if first > last:
        raise LookupError
    return axis[first : last + 1]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, (path, _, query) = self.server, self.path.partition("?")
        assert not set(query) & set("[] "), "Tomcat refuses these unless they are escaped"
        if path.endswith(".txt"):
            body = server.stations.get(path.rpartition("/")[2])
            return self.answer(200 if body else 404, body or b"")
        query, record = unquote(query), server.record.sel(time=slice(None, server.today))
        constraints = re.findall(r"\[(.*?)\]", query.partition(",")[0])
        try:
            days = places(record.time.values, constraints[0])
            cells = {n: places(AXES[n], c) for n, c in zip(AXES, constraints[1:], strict=False)}
        except LookupError:
            return self.answer(404, b"Your query produced no matching results.")
        names = re.findall(r"(?:^|,)(\w+)\[", query)
        wanted = record[names].sel(time=days).reindex(cells, method="nearest", tolerance=0.01)
        body, fault = bytes(wanted.to_netcdf(engine="scipy")), None
        if "CRW_DHW" in names:
            server.asked.append(pd.DatetimeIndex(days))
            fault = 413 if len(days) > server.most_days else server.faults and server.faults.pop(0)
        if fault == "stall":
            return time.sleep(STALL)
        if fault == "cut":
            return self.answer(200, body[: len(body) // 2], len(body))
        if fault == "cut, and of no stated length":
            return self.answer(200, body[: len(body) // 2], None)
        if fault == "page":
            return self.answer(200, b"<html>Sign in to this network</html>")
        return self.answer(fault, b"Error") if fault else self.answer(200, body)

    def answer(self, status, body, length=0):
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", str(length or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(record):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.record, server.today, server.most_days = record.drop_encoding(), None, np.inf
    server.faults, server.asked, server.stations = [], [], {}
    server.address = f"http://127.0.0.1:{server.server_port}/erddap/griddap/dhw_5km"
    server.stop = lambda: (server.shutdown(), server.server_close())
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield server
    finally:
        server.stop()
