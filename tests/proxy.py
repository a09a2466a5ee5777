"""A proxy between two ports on loopback. It can speak TLS, and its line can be cut."""

import asyncio
import contextlib
import socket
import ssl
import subprocess
import threading


class Proxy:
    def __init__(self, folder_for_tls=None):
        self.target, self.is_cut, self._writers = None, False, []
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._tls = folder_for_tls and _self_signed(folder_for_tls)
        self.address = f"http{'s' * bool(self._tls)}://127.0.0.1:{self._socket.getsockname()[1]}"

    def __enter__(self):
        self._loop, self._done = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._serve()])
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._done.set)
        self._thread.join()
        self._loop.close()

    def cut(self):
        self.is_cut = True
        for writer in self._writers:
            self._loop.call_soon_threadsafe(writer.transport.abort)

    async def _serve(self):
        server = await asyncio.start_server(self._join, sock=self._socket, ssl=self._tls)
        await self._done.wait()
        server.close()
        self.cut()
        if others := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(others, timeout=5)

    async def _join(self, reader, writer):
        if self.is_cut:
            return writer.transport.abort()
        port = int(self.target.rpartition(":")[2])
        answers, requests = await asyncio.open_connection("127.0.0.1", port)
        self._writers += [writer, requests]
        await asyncio.gather(_copy(reader, requests), _copy(answers, writer))


async def _copy(reader, writer):
    with contextlib.suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()
    writer.close()


def _self_signed(folder):
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=127.0.0.1"
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context
