"""`univyc serve` on the real clock, on a private broker with TLS and the users of `univyc broker-access`."""

import asyncio
import contextlib
import json
import os
import shutil
import tomllib
from dataclasses import replace
from datetime import datetime, timedelta
from urllib.parse import quote

import httpx
import pytest

from domain.calendar import PRAGUE
from gateway.operations.access import PASSWORDS_FILE, write_access
from gateway.scenario.load import load_set_up
from tests.gateway.service.live import (
    BANK,
    BROKER,
    STARTER,
    Site,
    command,
    limit,
    references,
    rows,
)
from tests.servers.fixtures import required
from tests.servers.process import HOST
from tests.servers.rabbitmq import RabbitMQ
from univyc.bank import Bank
from univyc.client import BrokerError, Client

VHOSTS = [f"v{number}" for number in range(4)]
NEWCOMER = "7"
CLIENTS_NEED_CERTIFICATES = "ssl_options.verify = verify_peer\nssl_options.fail_if_no_peer_cert = true"


class GuardedSite(Site):
    def __init__(self, folder, broker, passwords):
        self._broker, self.passwords, self._vhost = broker, passwords, broker.spare_vhosts.pop()
        super().__init__(folder, self.url_of("gateway"))
        own = {"certificate_file": broker.folder / "server.pem", "key_file": broker.folder / "server.key"}
        self.tls = {"ca_file": broker.ca_file, **own}
        self.settings["amqp_url"] = self.tls_url_of("gateway")
        self.settings |= {f"tls_{name}": file for name, file in self.tls.items()}

    def url_of(self, user):
        return (
            f"amqp://{user}:{quote(self.passwords[user], safe='')}@{HOST}:{self._broker.port}/{self._vhost}"
        )

    def tls_url_of(self, user):
        url = self.url_of(user).replace("amqp:", "amqps:")
        return url.replace(f":{self._broker.port}/", f":{self._broker.tls_port}/")

    async def serve(self, **settings):
        """Open all day, whichever day it is."""
        if (now := datetime.now(PRAGUE)).strftime("%H:%M") >= "23:58":
            await asyncio.sleep(120 - now.second)
        folder = shutil.copytree(STARTER, self.folder / "reference", dirs_exist_ok=True)
        days = ", ".join(str(now.date() + timedelta(days=offset)) for offset in (0, 1))
        timetable = f'[timetable]\nopening_hours = [["00:00", "23:59"]]\nopen_days = [{days}]\n'
        (folder / "settings.toml").write_text(timetable)
        return await self.start("serve", "--reference", folder, **settings).says("ready")


@pytest.fixture(scope="module")
def guarded_broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    participants = load_set_up(STARTER).participants
    newcomer = replace(participants[1], code=NEWCOMER)
    write_access(folder, [*participants, newcomer], ["operator-eva"], "univyc")
    file = folder / "rabbitmq-definitions.json"
    definitions = json.loads(file.read_text())
    definitions["vhosts"] = [{"name": name} for name in VHOSTS]
    for kind in ("permissions", "topic_permissions"):
        definitions[kind] = [grant | {"vhost": name} for grant in definitions[kind] for name in VHOSTS]
    # The gateway must tell who is who even if the broker lets a sender use any routing key.
    definitions["topic_permissions"] = [g for g in definitions["topic_permissions"] if g["user"] != BROKER]
    file.write_text(json.dumps(definitions))
    major = int(os.environ.get("UNIVYC_TEST_RABBITMQ_MAJOR", 0)) or None
    config = f"load_definitions = {file}\n{CLIENTS_NEED_CERTIFICATES}"
    with required(), RabbitMQ(major, tls=True, config=config) as broker:
        broker.spare_vhosts = list(VHOSTS)
        yield broker, tomllib.loads((folder / PASSWORDS_FILE).read_text())["rabbitmq"]


@pytest.fixture
def site(tmp_path, guarded_broker):
    with contextlib.closing(GuardedSite(tmp_path, *guarded_broker)) as opened:
        yield opened


async def test_the_sender_is_who_the_broker_says_and_the_rest_is_refused_logged_and_kept(site):
    service = await site.serve(http_port=0)
    as_broker = {"url": site.url_of(BROKER), "user_id": BROKER}
    await site.publish(BANK, limit("AS-THE-BANK"), **as_broker)
    await site.publish("operator", command("run-cycle", "AS-AN-OPERATOR", reason="No"), **as_broker)
    await site.publish("system", command("tick", "AS-THE-GATEWAY"), **as_broker)
    await site.publish(BROKER, limit("AS-NO-ONE"), url=site.url_of(BROKER))
    await site.publish("system", command("tick", "BY-THE-GATEWAYS-USER"), user_id="gateway")
    await site.publish(BROKER, limit("ITS-OWN-LIMIT"), **as_broker)

    async with Bank.connect(site.tls_url_of(BANK), **site.tls) as bank:
        assert (await bank.set_limit(BROKER, "CZK", debit_limit=5, reference="GOOD")).status == "accepted"

    dead = {json.loads(message.body)["reference"] for message in await site.take("univyc.dead", 5)}
    assert dead == {"AS-THE-BANK", "AS-AN-OPERATOR", "AS-THE-GATEWAY", "AS-NO-ONE", "BY-THE-GATEWAYS-USER"}
    assert len(service.logged("sender refused")) == 5
    assert [entry["reference"] for entry in service.logged("command refused")] == ["ITS-OWN-LIMIT"]
    listed = {(row["reference"], row["status"]) for row in rows(await site.export() / "commands.csv")}
    assert listed == {("ITS-OWN-LIMIT", "rejected"), ("GOOD", "accepted")}

    async with httpx.AsyncClient(base_url=service.logged("http")[0]["url"], trust_env=False) as http:
        assert [(await http.get(path)).status_code for path in ("/healthz", "/readyz")] == [200, 200]
        metrics = (await http.get("/metrics")).text.splitlines()
    assert {"univyc_refused_senders_total 5.0", "univyc_deliveries_total 2.0"} <= set(metrics)
    assert await service.stop() == 0
    assert site.passwords["gateway"] not in service.stderr
    status, _, error = await site.run("serve", "--sandbox", STARTER)
    assert (status, "is a production store" in error) == (2, True)


async def test_a_participant_that_floods_the_input_does_not_hold_up_the_others(site):
    await (await site.serve()).stop()
    flood = [f"F{number}" for number in range(2000)]
    await site.publish(BANK, *map(limit, flood), url=site.url_of(BANK), user_id=BANK)
    await site.publish(BROKER, limit("BEHIND-THE-FLOOD"), url=site.url_of(BROKER), user_id=BROKER)

    service = await site.serve()

    assert references(await site.take(f"univyc.out.{BANK}", len(flood))) == flood
    assert [entry["reference"] for entry in service.logged("command refused")] == ["BEHIND-THE-FLOOD"]
    assert site.journal(BROKER)[0].at < site.journal(BANK)[-1].at


async def test_a_participant_admitted_while_it_runs_has_its_queues_at_once(site):
    service = await site.serve()
    eva = {"amqp_url": site.tls_url_of("operator-eva")}

    status, shown, _ = await site.run("operate", "set-participant", "code=007", "name=Newcomer", **eva)

    assert (status, json.loads(shown)["operator"]) == (0, "operator:eva")
    async with Client.connect(site.url_of(NEWCOMER)) as client:
        answer = await client.command("set-validity", instruction="NONE", valid_until="2030-01-02")
    assert (answer.status, answer.reason) == ("rejected", "NRGN")
    assert service.logged("sender refused") == []


async def test_a_wrong_password_or_an_unknown_authority_ends_the_start_and_shows_no_secret(site):
    secret = site.passwords["gateway"]
    wrong = site.settings["amqp_url"].replace(quote(secret, safe=""), "not-the-password")
    for settings, cause in (({"amqp_url": wrong}, "ACCESS_REFUSED"), ({"tls_ca_file": ""}, "CERTIFICATE")):
        status, _, error = await site.run("serve", **settings)
        assert (status, cause in error) == (1, True), error
        assert secret not in error
        assert "not-the-password" not in error
    with pytest.raises(BrokerError):
        async with Client.connect(site.tls_url_of(BANK), ca_file=site.tls["ca_file"]):  # no certificate
            pass
    with pytest.raises(BrokerError, match="no such virtual host"):
        async with Client.connect(site.url_of(BANK) + "-none"):
            pass
