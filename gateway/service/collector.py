"""Keep the garbage collector's pauses short, however large the book.

A collection stops every thread, the heartbeats too, and a full one walks all that the process holds. Records
form no cycles and are freed by their reference counts, so what outlives a full collection is spared the next.
"""

import gc

THRESHOLDS = (10_000, 3, 3)  # a full collection then meets some 200,000 new objects at most
OLDEST_GENERATION = 2


def keep_pauses_short() -> None:
    """For the whole process, and for good."""
    gc.set_threshold(*THRESHOLDS)
    gc.callbacks.append(_spare_survivors)


def collect_everything() -> None:
    """An engine that has been closed does have cycles. This pause is long, so take it while standing by."""
    gc.unfreeze()
    gc.collect()


def _spare_survivors(phase: str, info: dict[str, int]) -> None:
    if phase == "stop" and info["generation"] == OLDEST_GENERATION:
        gc.freeze()
