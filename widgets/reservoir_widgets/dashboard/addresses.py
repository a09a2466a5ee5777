"""Where the dashboard listens, and the names by which a browser may come to it."""

import ipaddress
import socket
from urllib.parse import urlsplit

import psutil

from reservoir_lab import InputError

FIRST_PORT = 5006
EVERY_ADDRESS = ("0.0.0.0", "::")


def is_private(host: str) -> bool:
    """Return whether only this computer can reach the host."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def names_of(host: str) -> list[str]:
    """List the names of the host, the best first. Pages of any other origin are refused."""
    if host in EVERY_ADDRESS:
        up = {name for name, state in psutil.net_if_stats().items() if state.isup}
        cards = (found for name, found in psutil.net_if_addrs().items() if name in up)
        own = [x.address for found in cards for x in found if x.family == socket.AF_INET]
        # A room's network is most often 192.168 or 10. Docker and the like take 172.
        likely = sorted(own, key=lambda x: (is_private(x), x.startswith(("172.", "169.254."))))
        return list(dict.fromkeys([*likely, "127.0.0.1", "localhost", *_own_names()]))
    twin = {"127.0.0.1": ["localhost"], "localhost": ["127.0.0.1"]}
    return list(dict.fromkeys([host, *twin.get(host, []), *_own_names()]))


def _own_names() -> list[str]:
    """The computer's name, also as a local network gives it."""
    name = socket.gethostname().lower()
    return [name, f"{name.partition('.')[0]}.local"]


def origin_of(address: str) -> str:
    """The host and the port of an address at which a proxy serves the dashboard."""
    try:
        parts = urlsplit(address if "//" in address else f"https://{address}")
        port = parts.port or {"https": 443, "http": 80}[parts.scheme]
    except (ValueError, KeyError):
        parts, port = urlsplit(""), 0
    if not parts.hostname or "*" in address:
        raise InputError(f"--origin {address}: give an address, such as https://lab.example.org.")
    # A browser leaves a default port out of its origin, and Bokeh then takes it for 80.
    return f"{parts.hostname}:{80 if (parts.scheme, port) == ('https', 443) else port}"


def free_port(host: str, asked: int | None) -> int:
    """Return the port that was asked for, or else the first free one."""
    for port in range(FIRST_PORT, FIRST_PORT + 50) if asked is None else [asked]:
        try:
            with socket.create_server((host, port)) as probe:
                return probe.getsockname()[1]
        except (OSError, OverflowError) as error:
            reason = getattr(error, "strerror", None) or error
    raise InputError(
        f"cannot listen on {host}, port {port}: {reason}. Try another --host or --port."
    )
