"""A visitor with no browser: it speaks Bokeh's protocol to a dashboard on loopback."""

import asyncio
import json
import re
import time
from itertools import count

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_numbers = count()


async def fetch(url, **options):
    return await AsyncHTTPClient(max_clients=100).fetch(
        url, raise_error=False, follow_redirects=False, request_timeout=300, **options
    )


def token_in(response):
    return re.search(r'"token":"([^"]+)"', response.body.decode())[1]


def models_in(node):
    """Every model in a document or a patch."""
    if isinstance(node, dict) and node.get("type") == "object":
        yield node
    for child in node.values() if isinstance(node, dict) else node if type(node) is list else ():
        yield from models_in(child)


class Visitor:
    def __init__(self, socket):
        self.socket, self.models, self._coming = socket, [], None

    @classmethod
    async def connect(cls, address, token, **headers):
        request = HTTPRequest(
            address.replace("http", "ws") + "/ws",
            headers={"Origin": address, **headers},
            connect_timeout=300,
            request_timeout=300,
        )
        return cls(await websocket_connect(request, subprotocols=["bokeh", token]))

    @classmethod
    async def arrive(cls, address, query="", **headers):
        token = token_in(await fetch(f"{address}/?{query}", headers=headers))
        visitor = await cls.connect(address, token, **headers)
        await visitor.open()
        return visitor

    async def open(self):
        """False if the server hangs up."""
        if await self.receive() is None:
            return False
        await self._send("PULL-DOC-REQ", {})
        self.models = list(models_in(await self.receive()))
        ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
        await self._patch(kind="MessageSent", msg_type="bokeh_event", msg_data=ready)
        return True

    def control(self, label):
        """The id of the model that holds its value."""
        return next(x["id"] for x in self.models if x.get("attributes", {}).get("label") == label)

    def pictures(self):
        """For each, the ids of its sources of data."""
        return [
            [x["id"] for x in models_in(figure) if x["name"] == "ColumnDataSource"]
            for figure in self.models
            if figure["name"] == "Figure"
        ]

    async def set(self, model, key, value):
        await self._patch(kind="ModelChanged", model={"id": model}, attr=key, new=value)

    async def receive(self):
        """The content of the next message, or None at the end."""
        if (header := await self.socket.read_message()) is None:
            return None
        parts = 2 + 2 * json.loads(header).get("num_buffers", 0)
        _, content, *_ = [await self.socket.read_message() for _ in range(parts)]
        return json.loads(content)

    async def listen(self, seconds):
        """The events that come in this time, each with the clock's reading."""
        end, events = time.monotonic() + seconds, []
        while True:
            self._coming = self._coming or asyncio.ensure_future(self.receive())
            if not (await asyncio.wait([self._coming], timeout=end - time.monotonic()))[0]:
                return events
            content, self._coming = self._coming.result(), None
            assert content is not None and not content.get("traceback"), content
            events += [(time.monotonic(), event) for event in content.get("events", [])]

    def leave(self):
        self.socket.close()

    async def _patch(self, **event):
        await self._send("PATCH-DOC", {"events": [event]})

    async def _send(self, kind, content):
        for part in {"msgid": str(next(_numbers)), "msgtype": kind}, {}, content:
            await self.socket.write_message(json.dumps(part))
