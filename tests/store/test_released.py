import lzma
from pathlib import Path

from gateway.operations.audit.audit import audit
from gateway.processor.processor import Processor
from store.store import Store
from tests.store.market import at, pay, statuses

RELEASED = Path(__file__).with_name("released")


def test_the_day_that_each_release_stored_is_upgraded_and_goes_on(tmp_path, univyc):
    days = sorted(RELEASED.glob("*.db.xz"))
    assert days
    for day in days:
        path = tmp_path / day.stem
        path.write_bytes(lzma.decompress(day.read_bytes()))
        assert univyc("db", "upgrade", url=f"sqlite:///{path}").exit_code == 0

        with Store(path) as store, Processor(store) as processor:
            settled = dict.fromkeys(["S1", "B1"], "settled")
            assert statuses(store) == settled | {"S2": "pending", "B2": "pending", "LONELY": "unmatched"}
            pay(store, processor)
            processor.catch_up(at("07:00", day=19))
            pay(store, processor)
            assert statuses(store) == dict.fromkeys(["S1", "B1", "S2", "B2", "LONELY", "LATE"], "settled")
            assert not any(audit(store).faults.values())
