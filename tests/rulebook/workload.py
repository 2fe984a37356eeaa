"""Random traffic for the test market, which property tests and the crash simulation share."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Workload:
    """A chapter's share of the traffic.

    `set_up(rng)` gives the commands that the gateway would load after the test market's own reference data.
    `act(rng, desk)` looks at the engine's desk, changing nothing, and gives the next `(sender, content)`,
    or None. A command is given without a reference. Some of what it gives should be refused.
    """

    act: Callable
    set_up: Callable = lambda rng: []
    settings: dict = field(default_factory=dict)
