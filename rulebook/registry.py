"""The chapters, in the order in which their jobs and reactions run."""

from rulebook.chapters.recovery import RECOVERY
from rulebook.core.chapter import Rulebook
from rulebook.core.foundation import FOUNDATION
from rulebook.reference.chapter import REFERENCE_DATA

RULEBOOK = Rulebook(
    (
        FOUNDATION,
        REFERENCE_DATA,
        RECOVERY,
    )
)
