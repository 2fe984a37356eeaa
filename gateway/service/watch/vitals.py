"""What this process has done since it started, and how it stands."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime


@dataclass(slots=True)
class Vitals:
    is_active: bool = False  # it holds the store
    is_consuming: bool = False
    deliveries: int = 0
    redeliveries: int = 0
    unidentified: int = 0
    refused: int = 0
    ticks: int = 0
    engine_s: float = 0.0
    published: Counter[str] = field(default_factory=Counter)  # by destination
    open_alerts: int = 0
    dead_letters: int = 0
    next_timer: datetime | None = None  # on the real clock only
