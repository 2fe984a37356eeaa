"""A TCP relay in front of a test's server, to cut one process off from it and leave the server running."""

import asyncio
import contextlib
from urllib.parse import urlsplit


class Relay:
    def __init__(self, url):
        self._target = urlsplit(url)
        self._writers = []
        self.is_cut = False

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        login, at, _ = self._target.netloc.rpartition("@")
        port = self._server.sockets[0].getsockname()[1]
        self.url = self._target._replace(netloc=f"{login}{at}127.0.0.1:{port}").geturl()
        return self

    async def __aexit__(self, *_):
        self.cut()
        self._server.close()

    def cut(self):
        self.is_cut = True
        while self._writers:
            self._writers.pop().transport.abort()

    def mend(self):
        self.is_cut = False

    async def _serve(self, reader, writer):
        server_reader, server_writer = await asyncio.open_connection(self._target.hostname, self._target.port)
        self._writers += [writer, server_writer]
        if self.is_cut:
            self.cut()
        await asyncio.gather(_copy(reader, server_writer), _copy(server_reader, writer))


async def _copy(reader, writer):
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(65536):
            writer.write(data)
            await writer.drain()
