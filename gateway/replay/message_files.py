"""Write a replay's outgoing messages into a folder for each recipient."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from gateway.replay.output import OutputFolder
from gateway.scenario.folder import MESSAGES
from parsers.limits import BATCH_MESSAGES_MAX, BODY_BYTES_MAX
from parsers.write import EXTENSIONS
from store.tables.outbox import OutboxRow

# By a single message's extension: a batch file's, and what goes between messages. A CERTIS file is a batch.
_BATCHES = {".fin": (".rje", b"$"), ".xml": (".xml", b"\n"), ".json": (".jsonl", b"")}


class MessageFiles:
    """A file for each message, named by its place among all. What goes to MQTT is no file."""

    def __init__(self, out: OutputFolder) -> None:
        self._out = out
        self.count = 0

    def write(self, rows: Sequence[OutboxRow]) -> None:
        queued = [row for row in rows if row.topic is None]
        self.count += len(queued)
        if queued:
            self._write(queued)

    def _write(self, rows: Sequence[OutboxRow]) -> None:
        self._out.write(
            (f"{_stem(row)}-{_safe(row.type)}{EXTENSIONS[row.content_type]}", row.body) for row in rows
        )


@dataclass(slots=True)
class _BatchFile:
    name: str
    messages: int = 0
    size_bytes: int = 0

    def has_room_for(self, size_bytes: int) -> bool:
        return self.messages < BATCH_MESSAGES_MAX and self.size_bytes + size_bytes <= BODY_BYTES_MAX


class BatchFiles(MessageFiles):
    """A few files for each recipient and format, each small enough for the gateway's own readers."""

    def __init__(self, out: OutputFolder) -> None:
        super().__init__(out)
        self._current: dict[tuple[str, str], _BatchFile] = {}

    def _write(self, rows: Sequence[OutboxRow]) -> None:
        super()._write([row for row in rows if EXTENSIONS[row.content_type] not in _BATCHES])
        additions: defaultdict[str, list[bytes]] = defaultdict(list)
        for row in rows:
            if batch := _BATCHES.get(EXTENSIONS[row.content_type]):
                extension, separator = batch
                file = self._file_for(row, extension, len(separator) + len(row.body))
                # Not joined, which would copy all the messages of a large cycle.
                additions[file.name] += (separator, row.body) if file.messages else (row.body,)
                file.messages += 1
                file.size_bytes += len(separator) + len(row.body)
        for name, bodies in additions.items():
            with (self._out.path / name).open("ab") as stream:
                stream.writelines(bodies)

    def _file_for(self, row: OutboxRow, extension: str, size_bytes: int) -> _BatchFile:
        file = self._current.get((row.destination, extension))
        if file is None or not file.has_room_for(size_bytes):
            file = self._current[row.destination, extension] = _BatchFile(_stem(row) + extension)
            self._out.write([(file.name, b"")])
        return file


def _stem(row: OutboxRow) -> str:
    return f"{MESSAGES}/{_safe(row.destination)}/{row.number:09d}"


@cache
def _safe(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9._-]|^\.", "_", name)
