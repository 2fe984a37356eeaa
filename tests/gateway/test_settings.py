import os

import pytest

from gateway.logs import scrubber
from gateway.settings import BadSettings, load_settings


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("UNIVYC_")]:
        monkeypatch.delenv(name)
    return tmp_path / "univyc.toml"


def test_the_environment_goes_before_the_file_and_an_empty_variable_is_unset(file, monkeypatch):
    file.write_text('heartbeat_s = 5\nhttp_port = 1\n[broker_users]\noffice = "007"\n', encoding="utf-8-sig")
    monkeypatch.setenv("UNIVYC_HTTP_PORT", "2")
    monkeypatch.setenv("UNIVYC_MQTT_URL", "")

    settings = load_settings()

    assert (settings.heartbeat_s, settings.http_port, settings.mqtt_url) == (5, 2, None)
    assert settings.broker_users == {"office": "7"}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('amqp_url = "http://me:hunter22@host/"', "UNIVYC_AMQP_URL"),
        ('amqp_url = "amqp://me:hunter22/x@host/"', "percent-encoded"),
        ('amqp_uri = "amqp://me:hunter22@host/"', "amqp_uri is no setting"),
        ("amqp_url = amqp://me:hunter22@host/", "line 1"),
        ('[broker_users]\nroot = "system"', "'system' is no sender"),
    ],
)
def test_a_fault_is_named_without_the_password(file, text, named):
    file.write_text(text)
    with pytest.raises(BadSettings, match=named) as raised:
        load_settings()
    assert "hunter22" not in str(raised.value)


def test_passwords_are_struck_out_however_they_are_spelt(file):
    file.write_text(
        'mqtt_url = "mqtt://me:top%40secret@host"\ndatabase_url = "postgresql://h/d?password=hunter22"'
    )
    settings = load_settings()

    text = scrubber(settings.secrets())("top@secret top%40secret hunter22 amqp://you:abc@host/")

    assert text == "*** *** *** amqp://you:***@host/"
    assert "hunter22" not in repr(settings)
