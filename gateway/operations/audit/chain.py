"""Check that no journal entry was changed, removed or put in."""

from collections.abc import Iterator

from store.store import Snapshot
from store.tables.journal import FIRST_HASH, chained_hash, delivery_digest


def chain_faults(snapshot: Snapshot, known_hash: bytes | None) -> Iterator[str]:
    previous_number, previous_hash = 0, FIRST_HASH
    for link in snapshot.journal.links():
        entry = link.entry
        if entry.number != previous_number + 1:
            yield f"entry {previous_number + 1} is missing; the next is {entry.number}"
        elif link.hash != chained_hash(previous_hash, entry):
            yield f"entry {entry.number} does not agree with its hash"
        elif link.digest != delivery_digest(entry.envelope):
            yield f"entry {entry.number} does not agree with its digest, so a redelivery would be taken again"
        if link.hash == known_hash:
            known_hash = None
        previous_number, previous_hash = entry.number, link.hash
    if known_hash:
        yield f"no entry has the hash {known_hash.hex()}: the journal was cut short or written anew"
