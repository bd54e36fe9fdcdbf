"""A report takes most of a small run's time, so in tests a run writes one only when asked."""

from contextlib import contextmanager
from unittest import mock

import coralfit
from coralfit.report import page

_write_report = page.write_report


@contextmanager
def in_runs(written):
    """Say whether `coralfit.run` writes its report. `coralfit.write_report` always does."""
    writer = _write_report if written else lambda result: None
    with (
        mock.patch.object(page, "write_report", writer),
        mock.patch.object(coralfit, "write_report", _write_report),
    ):
        yield


def report_text(result):
    """Write the report and return its HTML. Its figures are built, but left as empty images."""
    with mock.patch("matplotlib.figure.Figure.savefig"):
        return _write_report(result).read_text(encoding="utf-8")
