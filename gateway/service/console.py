"""Serve the console beside the engine. Its pages read the store, and its commands queue up with the rest."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from fastapi import FastAPI

from console.app import build_console
from console.forecasters import Forecasters
from console.problems import Unavailable
from console.site import Site
from gateway.processor.outcome import Halt
from gateway.service.service import NotActive, Service
from gateway.settings import Settings
from store.errors import StoreError
from store.tables.outbox import OutboxRow

ANSWER_PATIENCE_S = 60.0
_EVERY_ADDRESS = ("0.0.0.0", "::", "")


@contextmanager
def console_of(service: Service, settings: Settings) -> Iterator[FastAPI]:
    """Enter it on the service's event loop."""
    loop = asyncio.get_running_loop()

    def submit(sender: str, body: bytes) -> list[OutboxRow]:
        try:
            done = asyncio.run_coroutine_threadsafe(service.submit(sender, body), loop)
            return done.result(ANSWER_PATIENCE_S).messages
        except NotActive:
            raise Unavailable("This process is a standby. Send the command to the active one.") from None
        except (TimeoutError, CancelledError, StoreError, Halt):
            text = "The engine gave no answer, and may have taken it. Sending it again, unchanged, is safe."
            raise Unavailable(text) from None

    names = [name for name in (settings.http_host, *settings.http_names) if name not in _EVERY_ADDRESS]
    with Forecasters(service.store.database.url) as forecasters:
        yield build_console(Site(service.store, submit, forecasters, service.mode.name, names))
