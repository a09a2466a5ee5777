"""Serve the dashboard."""

import contextlib
import ctypes
import platform
import socket
import sys
import webbrowser

import panel as pn

from reservoir_lab import InputError
from reservoir_widgets.dashboard.page import board_of, page
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.reservoir import opened

FIRST_PORT = 5006
EVERY_ADDRESS = ("0.0.0.0", "::")


def serve(case_name: str, host: str, port: int | None, browser: bool) -> None:
    _share_one_heap()
    case, port = opened(case_name), _free_port(host, port)
    print(f"Solving {case.name}…", file=sys.stderr, flush=True)
    first = board_of(Hydropower(case))
    first.open(finished=True)  # so that every visitor's page opens on a finished result

    shown = socket.gethostname() if host in EVERY_ADDRESS else host
    names = {shown, "localhost", "127.0.0.1"}
    server = pn.serve(
        {"/": lambda: page(case)},
        title="Reservoir Lab",
        address=host,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in names],
        websocket_max_message_size=100_000_000,
        start=False,
        show=False,
        verbose=False,
    )
    server.start()
    address = f"http://{shown}:{port}/"
    print(f"The dashboard is at {address}  (Ctrl-C ends it)", flush=True)
    if browser:
        server.io_loop.run_in_executor(None, webbrowser.open, address)
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()


def _share_one_heap() -> None:
    """Left alone, glibc gives each thread a heap of its own, and each holds on to freed tables."""
    if platform.libc_ver()[0] == "glibc":
        m_arena_max, m_mmap_threshold = -8, -3
        ctypes.CDLL(None).mallopt(m_arena_max, 1)
        ctypes.CDLL(None).mallopt(m_mmap_threshold, 4_000_000)  # larger arrays go back when freed


def _free_port(host: str, asked: int | None) -> int:
    for port in range(FIRST_PORT, FIRST_PORT + 50) if asked is None else [asked]:
        try:
            with socket.create_server((host, port)) as probe:
                return probe.getsockname()[1]
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or error
    raise InputError(
        f"cannot listen on {host}, port {port}: {reason}. Try another --host or --port."
    )
