"""A report takes most of a small run's time, so in tests a run writes one only when asked."""

from contextlib import contextmanager
from unittest import mock

from coralfit.core.messenger import unseen
from coralfit.report import page

_write_page = page.write_page


@contextmanager
def in_runs(written):
    """Say whether `coralfit.run` writes its report. `coralfit.write_report` always does."""

    def writer(result, advance):
        return _write_page(result, advance) if written or advance is unseen else None

    with mock.patch.object(page, "write_page", writer):
        yield


def report_text(result):
    """Write the report and return its HTML. Its figures are built, but left as empty images."""
    with mock.patch("matplotlib.figure.Figure.savefig"):
        return _write_page(result, unseen).read_text(encoding="utf-8")
