import pytest

from gateway.service.identity import Unidentified, trust_broker, trust_routing_key


@pytest.mark.parametrize(
    ("key", "user", "sender"),
    [
        ("101", "101", "101"),
        ("007", "7-treasury", "7"),
        ("operator", "operator-eva", "operator:eva"),
        ("operator.eva", "operator-eva", "operator:eva"),
        ("t2", "t2", "t2"),
        ("102", "back-office", "102"),
    ],
)
def test_a_user_sends_as_its_own_sender(key, user, sender):
    assert trust_broker(key, user, {"back-office": "102"}) == sender


@pytest.mark.parametrize(
    ("key", "user"),
    [
        ("101", None),
        ("101", "guest"),
        ("101", "1011"),
        ("101", "101\n"),
        ("102", "101"),
        ("certis", "t2"),
        ("operator", "operator"),
        ("operator.jan", "operator-eva"),
        ("system", "system"),
    ],
)
def test_anything_else_has_no_sender(key, user):
    assert isinstance(trust_broker(key, user, {}), Unidentified)


@pytest.mark.parametrize("key", ["system", "depository", "", "operator:eva", "101.x"])
def test_not_even_the_sandbox_lets_anyone_be_the_gateway_or_no_one(key):
    assert isinstance(trust_routing_key(key, None), Unidentified)
