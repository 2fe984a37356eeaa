"""Write a whole scenario from a plan."""

from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random

from domain.calendar import Calendar
from gateway.generator.deals import DAYS_AHEAD, Dealer, Trade
from gateway.generator.mail import Mail
from gateway.generator.market import Market, Plan
from gateway.generator.tables import Needs, write_tables

PROGRESS_TRANSFERS = 1_000


def generate_scenario(folder: Path, plan: Plan, progress: Callable[[int], None] = lambda _: None) -> Mail:
    """Fill an empty folder. `progress` hears now and then how many transfers are written."""
    rng = Random(plan.seed)
    market, mail, needs = Market(plan, rng), Mail(folder), Needs(plan.days)
    for number, trade in enumerate(_trades(plan, Dealer(market, plan.fail_share, rng)), 1):
        mail.send(trade, number)
        needs.add(trade)
        if number % PROGRESS_TRANSFERS == 0 or number == plan.transfers:
            progress(number)
    mail.finish()
    write_tables(folder, market, needs, priced_on=Calendar().shift(plan.first_day, -max(DAYS_AHEAD)))
    return mail


def _trades(plan: Plan, dealer: Dealer) -> Iterator[Trade]:
    calendar = Calendar()
    day = calendar.on_or_after(plan.first_day)
    each_day, left_over = divmod(plan.transfers, plan.days)
    for number in range(plan.days):
        yield from dealer.trades(day, each_day + (number < left_over))
        day = calendar.shift(day, 1)
