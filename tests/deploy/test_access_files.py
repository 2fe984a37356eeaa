import stat

import pytest

from tests.deploy.market import EVERYONE, Market


@pytest.fixture
def market(tmp_path):
    return Market(tmp_path)


def test_every_sender_gets_a_password_of_its_own_and_only_banks_get_one_for_mqtt(market):
    market.write_access(*EVERYONE)
    amqp, mqtt = market.passwords(), market.passwords("mosquitto")
    assert set(amqp) == {
        *("gateway", "10", "20", "101", "102", "101-treasury"),
        *("operator-alice", "operator-bob", "certis", "t2", "commercial-bank"),
    }
    assert set(mqtt) == {"gateway", "10", "20"}
    assert len({*amqp.values(), *mqtt.values()}) == len(amqp) + len(mqtt)


def test_a_password_stands_only_in_files_that_no_one_else_can_read(market):
    printed = market.write_access(*EVERYONE).output
    passwords = [*market.passwords().values(), *market.passwords("mosquitto").values()]
    modes = {
        file.name: stat.S_IMODE(file.stat().st_mode)
        for file in market.access.iterdir()
        if any(password in file.read_text() for password in passwords)
    }
    assert modes == {"passwords.toml": 0o600, "gateway.env": 0o600}
    assert not any(password in printed for password in passwords)


def test_a_second_run_keeps_the_passwords_and_renews_only_one_that_was_emptied(market):
    market.write_access()
    before, file = market.passwords(), market.access / "passwords.toml"
    file.write_text(file.read_text().replace(before["101"], ""))
    printed = market.write_access("--operator", "carol").output
    after = market.passwords()
    assert {user for user in after if after[user] != before.get(user)} == {"101", "operator-carol"}
    assert "New RabbitMQ passwords: 101, operator-carol" in printed


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (("--user", "999-treasury"), "999 is not in participants.csv"),
        (("--user", "gateway"), "'gateway' is no user name"),
        (("--operator", "alice smith"), "'operator-alice smith' is no user name"),
        (("--vhost", ""), "--vhost is empty"),
    ],
)
def test_a_wrong_call_is_refused_and_writes_nothing(market, options, complaint):
    result = market.write_access(*options)
    assert (result.exit_code, market.access.exists()) == (2, False)
    assert complaint in result.output


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[rabbitmq]\n101 = "hunter2"\n[mosquitto]\n', "password of 101 must be a string of at least 20"),
        ("[rabbitmq]\n101 = hunter2\n", "line 2"),
        ('101 = "hunter2"\n', "must hold the tables [rabbitmq] and [mosquitto]"),
    ],
)
def test_a_damaged_password_file_is_left_as_it_is_and_not_quoted(market, text, complaint):
    market.access.mkdir()
    (market.access / "passwords.toml").write_text(text)
    result = market.write_access()
    assert (result.exit_code, (market.access / "passwords.toml").read_text()) == (2, text)
    assert complaint in result.output
    assert "hunter2" not in result.output
