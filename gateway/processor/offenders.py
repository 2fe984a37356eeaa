"""Find out whether a tick failed on a timer, or on a delivery that had waited for the opening."""

from bisect import bisect_left
from dataclasses import replace

from gateway.processor.runner import Runner
from store.errors import StoreError
from store.lease import Lease
from store.tables.journal import Entry

FAULT_LENGTH_MAX = 500


def describe(error: Exception) -> str:
    return storable(f"{type(error).__name__}: {error}", FAULT_LENGTH_MAX)


def storable(text: str, length_max: int) -> str:
    text = text[:length_max]
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def with_offenders(runner: Runner, lease: Lease, tick: Entry) -> Entry | None:
    """The tick with the waiting deliveries set aside that make it fail; None if it fails without them."""
    if _fault(runner, lease, tick, taking=0):
        return None
    waiting = len(runner.waiting_taken)
    while _fault(runner, lease, tick, taking=waiting):
        place = _first_offender(runner, lease, tick, waiting)
        if place in tick.offenders:  # even its rejection fails
            return None
        fault = tick.fault or _fault(runner, lease, tick, taking=place + 1)
        tick = replace(tick, fault=fault, offenders=(*tick.offenders, place))
    return tick


def _first_offender(runner: Runner, lease: Lease, tick: Entry, waiting: int) -> int:
    return bisect_left(range(waiting), True, key=lambda place: bool(_fault(runner, lease, tick, place + 1)))


def _fault(runner: Runner, lease: Lease, tick: Entry, taking: int) -> str | None:
    """Try the tick with only the first so many of the waiting deliveries, and keep nothing."""
    runner.waiting_limit = taking
    try:
        runner.run(tick, runner.read(tick.envelope))
        lease.rehearse(runner.batch())
    except StoreError:
        raise
    except Exception as error:
        return describe(error)
    finally:
        runner.waiting_limit = None
        runner.roll_back()
    return None
