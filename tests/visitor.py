"""A visitor with no browser: it speaks Bokeh's protocol to a dashboard on loopback."""

import json
import re
from itertools import count

from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

_numbers = count()


async def fetch(url, **options):
    return await AsyncHTTPClient().fetch(
        url, raise_error=False, follow_redirects=False, request_timeout=120, **options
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
        self.socket, self.models = socket, []

    @classmethod
    async def connect(cls, address, token, **headers):
        request = HTTPRequest(
            address.replace("http", "ws") + "/ws",
            headers={"Origin": address, **headers},
            request_timeout=120,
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

    def find(self, key, text):
        """The ids of the models that have this text under a key."""
        return [x["id"] for x in self.models if text in str(x.get("attributes", {}).get(key, ""))]

    async def set(self, model, key, value):
        await self._patch(kind="ModelChanged", model={"id": model}, attr=key, new=value)

    async def receive(self):
        """The content of the next message, or None at the end."""
        if (header := await self.socket.read_message()) is None:
            return None
        parts = 2 + 2 * json.loads(header).get("num_buffers", 0)
        _, content, *_ = [await self.socket.read_message() for _ in range(parts)]
        return json.loads(content)

    def leave(self):
        self.socket.close()

    async def _patch(self, **event):
        await self._send("PATCH-DOC", {"events": [event]})

    async def _send(self, kind, content):
        for part in {"msgid": str(next(_numbers)), "msgtype": kind}, {}, content:
            await self.socket.write_message(json.dumps(part))
