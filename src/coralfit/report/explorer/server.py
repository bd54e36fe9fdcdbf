"""Serving the explorer on this computer, to whoever has its secret address."""

import secrets
import tempfile
import webbrowser
from contextlib import suppress
from pathlib import Path

from bokeh.server.util import bind_sockets
from panel.io.server import get_server

from coralfit.core.errors import InputError
from coralfit.core.messenger import Messenger
from coralfit.core.result import Result
from coralfit.report.explorer.exploration import Exploration
from coralfit.report.explorer.page import Page

_LOOPBACK = "127.0.0.1"


def serve(
    result: Result, draws: int | None, port: int, browser: bool, messenger: Messenger
) -> None:
    """Serve until interrupted. Port 0 takes any that is free."""
    exploration = Exploration(result, draws)
    try:
        sockets, port = bind_sockets(_LOOPBACK, port)
    except OSError as error:
        raise InputError(
            f"--port {port}: cannot be used ({error.strerror}). Choose another, or leave it out."
        ) from error
    for socket in sockets:
        socket.close()
    # Profiles and compiled code are made now, so that the first page need not wait for them.
    with messenger.task("prepare the draws", 1) as advance:
        last = int(exploration.years[-1])
        exploration.saved(exploration.scenarios[0], last, exploration.first_view)
        advance(1)
    secret = secrets.token_hex(16)
    server = get_server(
        lambda: Page(exploration).layout(),
        port=port,
        address=_LOOPBACK,
        prefix=secret,  # of every route, the socket's included
        # Only our own page may open the socket that carries the results.
        websocket_origin=[f"{host}:{port}" for host in (_LOOPBACK, "localhost")],
        title="coralfit explorer",
    )
    server.start()
    address = f"http://{_LOOPBACK}:{port}/{secret}/"
    print(f"Exploring at {address} (Ctrl+C stops it)", flush=True)
    with tempfile.TemporaryDirectory() as private, suppress(KeyboardInterrupt):
        if browser:
            # Other users can read a browser's command line, so that must not hold the secret.
            link = Path(private, "explorer.html")
            link.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', "utf-8")
            webbrowser.open(link.as_uri())
        server.io_loop.start()
