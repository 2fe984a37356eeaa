"""Keep the garbage collector's pauses short, however large the book.

A collection stops every thread, the heartbeats too, and a full one walks all that the process holds. Records
form no cycles and are freed by their reference counts, so what outlives one collection is spared all others.
"""

import gc

NEW_OBJECTS_MAX = 20_000  # that one collection walks


def keep_pauses_short() -> None:
    """For the whole process, and for good."""
    gc.set_threshold(NEW_OBJECTS_MAX)
    gc.callbacks.append(_spare_survivors)


def collect_everything() -> None:
    """An engine that has been closed does have cycles. This pause is long, so take it while standing by."""
    gc.unfreeze()
    gc.collect()


def _spare_survivors(phase: str, _: dict[str, int]) -> None:
    if phase == "stop":
        gc.freeze()
