"""The real SQLite store, with a point for a mishap on either side of each COMMIT."""

from contextlib import contextmanager
from functools import partial
from pathlib import Path

from domain.senders import PAYMENT_SYSTEMS, SYSTEM
from store.store import Store
from tests.simulation.checks.violation import Check, expect


class FallibleStore(Store):
    def __init__(self, path, fate, on_committed):
        super().__init__(path, durable=False)
        self._fate, self._on_committed = fate, on_committed
        self._what, self._batch = "marks", None  # of the transaction in hand
        self._latest_lease = self._committing_lease = None
        self.database.transaction = partial(self._transaction, self.database.transaction)

    def take_over(self, **options):
        with self._writing("a takeover"):
            lease = self._latest_lease = super().take_over(**options)
        lease.commit = partial(self._commit, lease, lease.commit)
        return lease

    def break_lock(self):
        """As PostgreSQL does to a paused engine, which goes on believing that it has the lock."""
        Path(f"{self.database.path.resolve()}.lock").unlink()

    def _commit(self, lease, commit, batch):
        self._committing_lease = lease
        with self._writing(_name_of(batch), batch):
            commit(batch)

    @contextmanager
    def _writing(self, what, batch=None):
        self._what, self._batch = what, batch
        try:
            yield
        finally:
            self._what, self._batch = "marks", None

    @contextmanager
    def _transaction(self, transaction, connection):
        with transaction(connection):
            yield
            self._fate.reach(f"before the commit of {self._what}")
        if self._batch:
            is_active = self._committing_lease is self._latest_lease
            expect(is_active, Check.FENCING, "an engine committed after another had taken over")
            self._on_committed(self._batch)
        self._fate.reach(f"after the commit of {self._what}")


def _name_of(batch):
    if any(row.destination in PAYMENT_SYSTEMS for row in batch.messages):
        return "payment orders"
    return "a timer" if batch.entries[0].envelope.sender == SYSTEM else "a delivery"
