"""Downloads, against a server on loopback."""

import hashlib
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock

import pytest

import coralfit
from coralfit.io import registry

BODY = b"year,dhw\n" + b"".join(b"%d,1.5\n" % year for year in range(1900, 2020))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        fault = self.server.fault if self.server.requests <= self.server.faulty else None
        self.send_response(404 if fault == "missing" else 200)
        self.send_header("Content-Length", str(len(BODY)))
        self.end_headers()
        self.wfile.write({"cut": BODY[:100], "corrupt": BODY[::-1]}.get(fault, BODY))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    served = HTTPServer(("127.0.0.1", 0), Handler)
    served.fault, served.faulty, served.requests = None, 100, 0
    monkeypatch.setattr("pooch.core.time", mock.Mock())  # no waiting between tries
    served.address = f"http://127.0.0.1:{served.server_port}/heat.csv"
    served.stored = tmp_path / "data" / "toy" / "heat.csv"
    file = registry.DataFile(
        "heat.csv", served.address, len(BODY), hashlib.sha256(BODY).hexdigest()
    )
    toy = registry.DataSet("toy", "Simulated heat", "A test citation", "none", (file,))
    monkeypatch.setattr(registry, "data_sets", lambda: {"toy": toy})
    monkeypatch.delenv("CORALFIT_DATA", raising=False)
    monkeypatch.setenv("CORALFIT_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    yield served
    served.shutdown()
    served.server_close()


def test_a_set_is_downloaded_on_first_use_only_and_cited(server, cli):
    first = cli("read", "dhw", "data:toy")
    assert len(first.table) == 120
    assert "A test citation" in first.err
    again = cli("data", "fetch", "toy")
    assert again.out.strip() == str(server.stored)
    assert "A test citation" in again.err
    assert server.requests == 1


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "cut off"), ("corrupt", "wrong SHA-256"), ("missing", "404")]
)
def test_a_bad_download_leaves_nothing_and_can_be_retried(server, cli, fault, cause):
    server.fault = fault
    done = cli("data", "fetch", "toy")
    assert done.code == 2
    assert cause in done.err
    assert server.requests == 4
    assert not list(server.stored.parent.glob("*"))
    server.fault = None
    assert coralfit.fetch("toy")[0].read_bytes() == BODY


@pytest.mark.parametrize("fault", ["cut", "corrupt", "missing"])
def test_a_download_is_tried_again(server, fault):
    server.fault, server.faulty = fault, 3
    assert coralfit.fetch("toy")[0].read_bytes() == BODY


def test_with_a_read_only_cache_a_download_serves_one_program(server, cli, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CORALFIT_CACHE", str(tmp_path / "file" / "cache"))
    for _ in range(2):
        done = cli("read", "dhw", "data:toy")
        assert (len(done.table), server.requests) == (120, 1)
    assert "the download is not kept" in done.err
    refused = cli("data", "fetch", "toy")
    assert (refused.code, "CORALFIT_CACHE names another" in refused.err) == (2, True)


def test_offline_the_message_says_which_file_to_put_where(server, cli):
    server.shutdown()
    server.server_close()
    done = cli("data", "fetch", "toy")
    assert done.code == 2
    assert f"Download {server.address} and save it as {server.stored}" in done.err
    server.stored.parent.mkdir(parents=True, exist_ok=True)
    server.stored.write_bytes(BODY)
    assert cli("data", "fetch", "toy").code == 0


def test_a_damaged_copy_is_downloaded_again(server):
    coralfit.fetch("toy")[0].write_bytes(b"damaged")
    assert coralfit.fetch("toy")[0].read_bytes() == BODY


def test_the_users_own_folder_is_checked_and_never_changed(server, monkeypatch, tmp_path):
    monkeypatch.setenv("CORALFIT_DATA", str(tmp_path / "own"))
    with pytest.raises(coralfit.InputError, match="is missing"):
        coralfit.fetch("toy")
    own = tmp_path / "own" / "toy" / "heat.csv"
    own.parent.mkdir(parents=True)
    own.write_bytes(b"edited")
    with pytest.raises(coralfit.InputError, match="differs from the published file"):
        coralfit.fetch("toy")
    assert (own.read_bytes(), server.requests) == (b"edited", 0)


def test_every_registered_file_is_pinned_and_listed(cli):
    listing = cli("data", "list").out
    for data_set in registry.data_sets().values():
        assert data_set.citation in listing
        for file in data_set.files:
            assert re.match(r"https://.*/[0-9a-f]{40}/", file.address)
            assert re.fullmatch("[0-9a-f]{64}", file.sha256)
    assert "DamselRecruitment.tab.gz\n    https://" in cli("data", "list", "damselfish").out
    assert "Did you mean 'damselfish'?" in cli("data", "fetch", "damsel").err
