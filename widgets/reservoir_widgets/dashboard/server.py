"""Serve the dashboard."""

import contextlib
import gc
import os
import secrets
import sys
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import panel as pn
from bokeh.settings import settings
from tornado.ioloop import PeriodicCallback

from reservoir_lab import InputError
from reservoir_lab.toolkit import notebooks
from reservoir_widgets.dashboard import addresses, heap
from reservoir_widgets.dashboard.pages import OPENING_CASE, prepare
from reservoir_widgets.dashboard.session import BrowserSession
from reservoir_widgets.explorers.cases import open_case
from reservoir_widgets.runtime import workers
from reservoir_widgets.runtime.cache import CACHE
from reservoir_widgets.runtime.private_api import speed_up_pages
from reservoir_widgets.runtime.uploads import UPLOAD_LIMITS

LINGER = 4_000  # ms from a visitor's leaving to the end of their work
LOADING = 300_000  # ms that a page may take to connect, as on a full classroom's wireless


def serve(
    case_name: str | None,
    host: str,
    port: int | None,
    browser: bool,
    password: str | None = None,
    origins: Sequence[str] = (),
) -> None:
    """Serve the dashboard until Ctrl-C. With no `port`, take the first free one from 5006.

    `origins` are the addresses at which a proxy serves it.
    """
    if password is not None and (not password or os.path.isfile(password)):
        raise InputError("the password must not be empty, or the name of a file.")
    heap.use_one_arena()
    settings.perform_document_validation = False  # a twentieth of each visitor's wait
    case, port = open_case(case_name or OPENING_CASE), addresses.free_port(host, port)
    proxies = list(map(addresses.origin_of, origins))
    if password or origins or not addresses.is_private(host):
        UPLOAD_LIMITS.tighten()
    print(f"Solving {case.name}…", file=sys.stderr, flush=True)
    workers.start()
    opening = prepare(case)
    CACHE.pin()  # so that every visitor's page opens on a finished result
    gc.collect()
    gc.freeze()  # or each visitor's leaving would stop the others, to search all the libraries
    gc.set_threshold(50_000, 10, 10)  # a page makes many objects, and nearly all of them last
    speed_up_pages()

    names, sessions = addresses.names_of(host), dict[BrowserSession, Any]()

    def open_session() -> Any:
        def close_session(_: Any) -> None:
            session.close()
            sessions.pop(session, None)
            CACHE.size_for(len(sessions))
            if not sessions:
                server.io_loop.call_later(2, free_memory)

        session = BrowserSession(case, opening, served=case_name is not None)
        sessions[session] = pn.state.curdoc.session_context
        CACHE.size_for(len(sessions))
        pn.state.on_session_destroyed(close_session)
        return session.page

    def expire_sessions() -> None:
        for served in (context.session for x, context in sessions.items() if x.is_loaded):
            if not served.connection_count and served.milliseconds_since_last_unsubscribe > LINGER:
                served.request_expiration()

    def free_memory() -> None:
        if not sessions:
            CACHE.trim(0)
            heap.release_free_memory()

    server = pn.serve(
        {"/": open_session},
        title="Reservoir Lab",
        address=host,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in names] + proxies,
        static_dirs={"lessons": str(notebooks.notebooks()[0].parent)},
        websocket_max_message_size=min(100_000_000, 2 * UPLOAD_LIMITS.bytes),
        unused_session_lifetime_milliseconds=LOADING,
        check_unused_sessions_milliseconds=LINGER // 4,
        sign_sessions=True,
        secret_key=secrets.token_bytes(32),
        basic_auth=password,
        cookie_secret=secrets.token_hex(32),
        login_template=str(Path(__file__).with_name("login.html")),
        start=False,
        show=False,
        verbose=False,
    )
    server.start()
    PeriodicCallback(expire_sessions, LINGER // 4).start()
    address = f"http://{names[0]}:{port}/"
    print(f"The dashboard is at {address}  (Ctrl-C ends it)", flush=True)
    if not addresses.is_private(names[0]):
        public = [name for name in names[1:] if not addresses.is_private(name)]
        others = [f"http://{name}:{port}/" for name in public[:3]]
        print("Hand that address out" + (f", or else {' or '.join(others)}" if others else "."))
        print("It asks for the password." if password else "Anyone who can reach it may use it.")
        sys.stdout.flush()
    if browser:
        server.io_loop.run_in_executor(None, webbrowser.open, address)
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()
    for session in sessions:
        session.close()
