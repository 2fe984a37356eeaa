"""The tick sizes of Regulation 2017/588 (Art 7)."""

from bisect import bisect_right
from decimal import Decimal

# The annex's price ranges and its ticks both climb by 1, 2, 5.
_STEPS = [Decimal(digit).scaleb(power) for power in range(-4, 5) for digit in (1, 2, 5)]
_RANGE_STARTS = [step for step in _STEPS if step >= Decimal("0.1")]
_FIRST_TICK = _STEPS.index(Decimal("0.0005"))  # of band 1, below a price of 0.1


def tick_size(liquidity_band: int, price: Decimal) -> Decimal:
    """Each higher price range is a step coarser, and each more liquid band a step finer."""
    price_range = bisect_right(_RANGE_STARTS, price)
    return _STEPS[max(_FIRST_TICK + price_range - (liquidity_band - 1), 0)]
