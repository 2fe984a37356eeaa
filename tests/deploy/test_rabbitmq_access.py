import contextlib
import ssl

import aio_pika
import pytest
from aiormq import exceptions as refusal

from gateway.service.identity import binding_keys
from queues.address import Address, Tls
from queues.amqp import topology
from queues.amqp.connection import connect
from tests.deploy.market import EVERYONE
from univyc.client import BrokerError, Client

PARTIES = ("10", "101", "102", "operator", "certis", "t2")
LOGIN_REFUSED = (refusal.AuthenticationError, refusal.ProbableAuthenticationError)


@pytest.fixture(autouse=True)
async def queues(broker):
    queues = [topology.lane(party, binding_keys(party)) + topology.out_queue(party) for party in PARTIES]
    async with connect(Address(broker.url_of("gateway"), Tls(broker.ca_file)), "test") as gateway:
        await gateway.declare(sum(queues, topology.FIXED))


@contextlib.asynccontextmanager
async def channel_of(broker, user, password=None):
    context = ssl.create_default_context(cafile=broker.ca_file)
    async with await aio_pika.connect(broker.url_of(user, password), ssl_context=context) as connection:
        yield await connection.channel(on_return_raises=True)


async def is_allowed(broker, user, act):
    async with channel_of(broker, user) as channel:
        try:
            await act(channel)
        except refusal.ChannelAccessRefused:
            return False
    return True


def publish(routing_key, exchange=topology.IN_EXCHANGE, user_id=None):
    async def act(channel):
        target = await channel.get_exchange(exchange, ensure=False) if exchange else channel.default_exchange
        await target.publish(aio_pika.Message(b"{}", user_id=user_id), routing_key)

    return act


def read(queue):
    async def act(channel):
        await (await channel.get_queue(queue, ensure=False)).get(fail=False)

    return act


async def test_a_sender_can_publish_only_under_its_own_keys(broker):
    keys = ("10", "101", "0101", "1011", "102", "operator", "operator.alice", "operator.bob", "certis", "t2")
    own_keys = {
        "10": ["10"],
        "101": ["101", "0101"],
        "101-treasury": ["101", "0101"],
        "operator-alice": ["operator", "operator.alice"],
        "certis": ["certis"],
    }
    for user, expected in own_keys.items():
        assert [key for key in keys if await is_allowed(broker, user, publish(key))] == expected, user


async def test_a_sender_can_read_only_its_own_queue(broker):
    queues = [*map(topology.out_queue_name, PARTIES), topology.lane_name("101"), topology.DEAD_QUEUE]
    for user, party in {"10": "10", "101-treasury": "101", "operator-bob": "operator", "t2": "t2"}.items():
        readable = [queue for queue in queues if await is_allowed(broker, user, read(queue))]
        assert readable == [f"univyc.out.{party}"], user


async def test_a_participant_cannot_sign_as_another(broker):
    assert await is_allowed(broker, "101", publish("101", user_id="101"))
    with pytest.raises(refusal.ChannelPreconditionFailed, match="user_id"):
        await is_allowed(broker, "101", publish("101", user_id="102"))


async def test_a_participant_can_use_no_other_exchange_and_change_no_queue(broker):
    acts = {
        "write to a payment system": publish("certis", topology.OUT_EXCHANGE),
        "write straight to a queue": publish(topology.lane_name("certis"), exchange=""),
        "make a queue": lambda channel: channel.declare_queue("mine", durable=True),
        "delete its queue": lambda channel: channel.queue_delete("univyc.out.101"),
    }
    assert [name for name, act in acts.items() if await is_allowed(broker, "101", act)] == []


async def test_the_python_client_needs_no_more_rights_than_these(broker):
    assert await is_allowed(broker, "gateway", publish("102", topology.OUT_EXCHANGE))
    async with Client.connect(broker.url_of("102"), ca_file=broker.ca_file) as client:
        await client.publish("{}")
        assert [message.body async for message in client.messages(idle_s=0.5)] == [b"{}"]


async def test_a_broker_whose_certificate_is_not_trusted_is_refused(broker):
    with pytest.raises(BrokerError, match="certificate verify failed"):
        async with Client.connect(broker.url_of("102")):
            pass


@pytest.mark.parametrize(("user", "password"), [("guest", "guest"), ("101", "wrong")])
async def test_no_one_else_can_log_in(broker, user, password):
    with pytest.raises(LOGIN_REFUSED):
        async with channel_of(broker, user, password):
            pass


async def test_an_operator_who_is_left_out_is_locked_out_by_the_next_import(broker, market):
    assert "Locked out, as no longer named: operator-bob" in market.write_access(*EVERYONE[:2]).output
    try:
        broker.control("import_definitions", broker.definitions)
        assert await is_allowed(broker, "operator-alice", publish("operator"))
        with pytest.raises(LOGIN_REFUSED):
            await is_allowed(broker, "operator-bob", publish("operator"))
    finally:
        market.write_access(*EVERYONE)
