"""Run every check on one snapshot, while the engine goes on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from gateway.operations.audit.books import payments_faults, postings_faults
from gateway.operations.audit.chain import chain_faults
from gateway.operations.audit.rerun import rerun_faults
from rulebook.core.book.book import Book
from rulebook.core.chapter import Rulebook
from rulebook.registry import RULEBOOK
from store.checkpoint import latest_checkpoint
from store.errors import StoreUnavailable
from store.store import Store

FAULTS_PER_CHECK_MAX = 20


@dataclass(frozen=True, slots=True)
class Report:
    last_entry: int
    last_hash: str  # to be kept elsewhere: whoever can write to the store can also forge the whole chain
    checkpoint: int  # the entry after which the journal was run again
    faults: dict[str, list[str]]  # the first few of each check

    @property
    def is_clean(self) -> bool:
        return not any(self.faults.values())


def audit(store: Store, known_hash: bytes | None = None, rulebook: Rulebook = RULEBOOK) -> Report:
    """`known_hash` is one that an earlier audit gave: the chain must still pass through it."""
    with store.snapshot() as snapshot:
        checks: dict[str, Callable[[], Iterable[str]]] = {
            "hash chain": lambda: chain_faults(snapshot, known_hash),
            "journal run again": lambda: rerun_faults(snapshot, rulebook),
            "postings": lambda: postings_faults(snapshot),
            "payments": lambda: payments_faults(snapshot),
            "invariants": lambda: rulebook.broken_invariants(Book(snapshot.records, rulebook.tables)),
        }
        faults = {name: list(islice(_guarded(check), FAULTS_PER_CHECK_MAX)) for name, check in checks.items()}
        last = snapshot.journal.last()
        number, last_hash = (last.entry.number, last.hash.hex()) if last else (0, "")
        return Report(number, last_hash, latest_checkpoint(snapshot).entry, faults)


def _guarded(check: Callable[[], Iterable[str]]) -> Iterator[str]:
    """A row that is too damaged to be read is a finding, and must not hide the other checks' findings."""
    try:
        yield from check()
    except (StoreUnavailable, OSError):
        raise
    except Exception as error:
        yield f"the check could not go on: {error}"
