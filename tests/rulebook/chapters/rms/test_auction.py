from tests.rulebook.chapters.rms.workload import AUCTION
from tests.rulebook.market import TUESDAY


def heard(rms, venue):
    """The orders that were published to it, and those that were withdrawn."""
    notice_types = ("rms-auction-order", "rms-auction-withdrawal")
    return [[notice["order"] for notice in rms.notices(venue, name)] for name in notice_types]


def add_venue(rms):
    rms.set_up("set-participant", code="950", name="An exchange", role="venue")


def test_orders_validated_before_there_is_an_auction_are_published_to_it_once(rms):
    rms.configure(venue="950")
    rms.buy(10, reference="B")
    rms.sell(10)
    rms.cancel("ANNA", order="B")
    rms.restart()
    add_venue(rms)
    assert heard(rms, "950") == [[2], []]
    rms.until("09:00", TUESDAY)
    assert (heard(rms, "950"), heard(rms, AUCTION)) == ([[2], []], [[], []])


def test_a_new_auction_takes_over_what_is_open_of_each_order(rms):
    rms.buy(10)
    rms.sell(30)
    rms.fill((1, 2, 10, 100))
    add_venue(rms)
    rms.set_up("configure", settings={"rms": {"venue": "950"}}, valid_from=TUESDAY)
    rms.until("08:00", TUESDAY)
    assert (heard(rms, AUCTION), heard(rms, "950")) == ([[1, 2], [2]], [[2], []])
    assert rms.notices("950", "rms-auction-order")[0]["quantity"] == 20


def test_an_order_is_withdrawn_from_the_venue_that_has_it(rms):
    rms.buy(10, reference="B")
    add_venue(rms)
    rms.cancel("ANNA", order="B")
    assert (heard(rms, AUCTION), heard(rms, "950")) == ([[1], [1]], [[], []])


def test_operators_are_alerted_if_the_named_auction_is_no_venue(rms):
    rms.set_up("set-participant", code=AUCTION, name="No longer an auction", bank_czk="100")
    rms.configure(venue=AUCTION)
    rms.buy(10)
    assert [alert["subject"] for alert in rms.notices("operator", "alert")] == ["rms auction"]
