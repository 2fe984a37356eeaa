"""Write the files that tell RabbitMQ and Mosquitto who may log in, and what each may do.

A password is made once and kept, so the files can be written again whenever the users change. RabbitMQ's
import deletes no one: a user who has a password and is no longer wanted is written as locked out.
"""

import base64
import hashlib
import json
import os
import re
import secrets
import tempfile
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from domain.reference.participant import Participant
from domain.senders import PAYMENT_SYSTEMS, is_participant
from gateway.service.identity import party_of, routing_key_pattern, sender_of_user
from queues.amqp.topology import IN_EXCHANGE, out_queue_name

GATEWAY_USER = "gateway"
BANK_TOPICS = "univyc/banks"

PASSWORDS_FILE = "passwords.toml"
GATEWAY_FILE = "gateway.env"
DEFINITIONS_FILE = "rabbitmq-definitions.json"
MQTT_PASSWORDS_FILE = "mosquitto.passwd"
MQTT_ACL_FILE = "mosquitto.acl"

OWNER_ONLY = 0o600
READABLE = 0o644  # a broker runs as another user, and these files hold only hashes
PASSWORD_BYTES = 24
PASSWORD_LENGTH_MIN = 20
MOSQUITTO_ITERATIONS = 101  # as mosquitto_passwd: the passwords are random, so stretching adds nothing
NOTHING, EVERYTHING = "^$", ".*"

Passwords = dict[str, str]  # by user


class AccessError(Exception):
    """Nothing has been written. The text never holds a password."""


@dataclass(frozen=True, slots=True)
class Changes:
    new: list[str]  # RabbitMQ's users who got a password
    locked_out: list[str]


def write_access(
    folder: Path, participants: Sequence[Participant], more_users: Iterable[str], vhost: str
) -> Changes:
    """`more_users` are operators (operator-alice) and participants' further applications (101-treasury)."""
    senders = _senders_by_user(participants, more_users)
    banks = sorted(
        {bank for each in participants for bank in (each.bank_czk, each.bank_eur) if bank}, key=int
    )
    kept_amqp, kept_mqtt = _read_passwords(folder / PASSWORDS_FILE)
    amqp = _completed(kept_amqp, [GATEWAY_USER, *senders])
    mqtt = _completed(kept_mqtt, [GATEWAY_USER, *banks])

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _write(folder / PASSWORDS_FILE, _password_lines(amqp, mqtt), OWNER_ONLY)
    _write(folder / GATEWAY_FILE, _gateway_lines(amqp, mqtt), OWNER_ONLY)
    _write(folder / DEFINITIONS_FILE, [json.dumps(_definitions(senders, amqp, vhost), indent=2)], READABLE)
    hashes = [f"{user}:{_mosquitto_hash(mqtt[user])}" for user in (GATEWAY_USER, *banks)]
    _write(folder / MQTT_PASSWORDS_FILE, hashes, READABLE)
    _write(folder / MQTT_ACL_FILE, _acl_lines(banks), READABLE)
    return Changes(
        new=[user for user, password in amqp.items() if password != kept_amqp.get(user, "")],
        locked_out=[user for user in amqp if user not in (GATEWAY_USER, *senders)],
    )


def _senders_by_user(participants: Sequence[Participant], more_users: Iterable[str]) -> dict[str, str]:
    senders = {name: name for name in (*(each.code for each in participants), *PAYMENT_SYSTEMS)}
    for user in more_users:
        sender = sender_of_user(user)
        if sender is None:
            raise AccessError(
                f"{user!r} is no user name: give <code>-<application> or operator-<name>, "
                "with up to 40 plain letters, digits and . _ @ - in the last part"
            )
        if is_participant(sender) and sender not in senders:
            raise AccessError(
                f"the user {user} belongs to no participant: {sender} is not in participants.csv"
            )
        senders[user] = sender
    return senders


def _read_passwords(path: Path) -> tuple[Passwords, Passwords]:
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        return {}, {}
    except UnicodeDecodeError:
        raise AccessError(f"{path}: it must be saved as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise AccessError(f"{path}: {error}") from None
    if tables.keys() != {"rabbitmq", "mosquitto"} or not all(isinstance(t, dict) for t in tables.values()):
        raise AccessError(f"{path}: it must hold the tables [rabbitmq] and [mosquitto], and nothing else")
    for broker, table in tables.items():
        for user, password in table.items():
            if not isinstance(password, str) or 0 < len(password) < PASSWORD_LENGTH_MIN:
                raise AccessError(
                    f"{path}: the {broker} password of {user} must be a string of at least "
                    f'{PASSWORD_LENGTH_MIN} characters, or "" for a new one'
                )
    return tables["rabbitmq"], tables["mosquitto"]


def _completed(kept: Passwords, users: Iterable[str]) -> Passwords:
    return kept | {user: kept.get(user) or secrets.token_hex(PASSWORD_BYTES) for user in users}


def _password_lines(amqp: Passwords, mqtt: Passwords) -> list[str]:
    lines = ['# To change a password, set it to "" and run univyc broker-access again. Remove no line.']
    for broker, passwords in (("rabbitmq", amqp), ("mosquitto", mqtt)):
        lines += ["", f"[{broker}]"]
        lines += [
            " = ".join(json.dumps(text, ensure_ascii=False) for text in row) for row in passwords.items()
        ]
    return lines


def _gateway_lines(amqp: Passwords, mqtt: Passwords) -> list[str]:
    """Ready to stand in a URL."""
    return [
        f"GATEWAY_AMQP_PASSWORD={quote(amqp[GATEWAY_USER], safe='')}",
        f"GATEWAY_MQTT_PASSWORD={quote(mqtt[GATEWAY_USER], safe='')}",
    ]


def _definitions(senders: Mapping[str, str], passwords: Passwords, vhost: str) -> dict[str, Any]:
    """The gateway declares the exchanges and queues itself, and no one else may."""
    users, permissions, topic_permissions = [], [], []
    for user, password in passwords.items():
        place = {"user": user, "vhost": vhost}
        password_hash = _rabbitmq_hash(password)
        if user == GATEWAY_USER:
            configure = write = read = EVERYTHING
        elif sender := senders.get(user):
            configure, write, read = NOTHING, _only(IN_EXCHANGE), _only(out_queue_name(party_of(sender)))
            keys = routing_key_pattern(sender)
            topic_permissions.append({**place, "exchange": IN_EXCHANGE, "write": keys, "read": NOTHING})
        else:
            configure = write = read = NOTHING
            password_hash = ""
        algorithm = "rabbit_password_hashing_sha256"
        users.append(
            {"name": user, "password_hash": password_hash, "hashing_algorithm": algorithm, "tags": []}
        )
        permissions.append({**place, "configure": configure, "write": write, "read": read})
    return {
        "vhosts": [{"name": vhost}],
        "users": users,
        "permissions": permissions,
        "topic_permissions": topic_permissions,
    }


def _only(name: str) -> str:
    return f"^{re.escape(name)}$"


def _acl_lines(banks: Iterable[str]) -> list[str]:
    lines = [f"user {GATEWAY_USER}", f"topic write {BANK_TOPICS}/#"]
    for bank in banks:
        lines += ["", f"user {bank}", f"topic read {BANK_TOPICS}/{bank}/#"]
    return lines


def _rabbitmq_hash(password: str) -> str:
    salt = secrets.token_bytes(4)
    return _base64(salt + hashlib.sha256(salt + password.encode()).digest())


def _mosquitto_hash(password: str) -> str:
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, MOSQUITTO_ITERATIONS)
    return f"$7${MOSQUITTO_ITERATIONS}${_base64(salt)}${_base64(key)}"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _write(path: Path, lines: Iterable[str], mode: int) -> None:
    """Whole or not at all, and at no moment readable by more people than `mode` allows."""
    descriptor, name = tempfile.mkstemp(dir=path.parent)
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8", newline="\n") as stream:
            stream.writelines(f"{line}\n" for line in lines)
            stream.flush()
            os.fsync(descriptor)
        draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
