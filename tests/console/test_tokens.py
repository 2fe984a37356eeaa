"""Tokens and searches on both databases, the commands, and the console within the service."""

import re
from datetime import UTC, datetime, timedelta

import httpx

from gateway.processor.processor import Processor
from rulebook.instructions.records import SIDES
from store.sql import schema
from store.tables.browse import Search
from store.tables.tokens import SESSION_LIFE
from tests.gateway.service.live import BANK, limit
from tests.store.market import settle_a_trade

NOW = datetime(2027, 5, 18, tzinfo=UTC)


def test_tokens_and_sessions_expire_are_not_interchangeable_and_are_stored_as_hashes(store):
    tokens = store.tokens
    token, secret = tokens.issue("310", NOW, "desk", timedelta(days=1))
    session = tokens.open_session(token, NOW)

    assert tokens.with_secret(secret, NOW) == tokens.with_session(session, NOW) == token
    assert tokens.with_secret(session, NOW) is tokens.with_session(secret, NOW) is None
    assert tokens.with_session(session, NOW + SESSION_LIFE) is None
    assert tokens.with_secret(secret, NOW + timedelta(days=1)) is None
    with store.snapshot() as snapshot:
        stored = str(snapshot.connection.execute(schema.tokens.select()).all())
    assert (token.id in stored, secret in stored, session in stored) == (True, False, False)


def test_each_way_of_searching_works_on_each_database(store):
    with Processor(store) as processor:
        settle_a_trade(store, processor)
    with store.snapshot() as snapshot:
        browser, (_, receipt, delivery) = snapshot.browser, snapshot.records.newest(SIDES).records
        day, isin = delivery.terms.settlement_date, delivery.terms.isin
        for search in (
            Search(SIDES, key_prefixes=(delivery.key,)),
            Search(SIDES, delivery.participant, isin=isin, statuses=("settled",)),
            Search(SIDES, day=day, counterparty=receipt.participant, statuses=("settled",)),
            Search(SIDES, statuses=("settled",), keep=lambda side: side == delivery),
        ):
            assert browser.newest([search], limit=5).records == [delivery]
        assert browser.count_by_status(Search(SIDES, day=day)) == {"settled": 2, "unmatched": 1}
        assert browser.count_by_status(Search(SIDES)) == {"unmatched": 1}
        assert len(browser.on_day(SIDES, day, delivery.participant)) == 3
        assert (browser.has_owners(SIDES), browser.has_more_than(SIDES, 3)) == (True, False)


async def test_the_service_serves_the_console_to_a_token_until_it_is_revoked(site, univyc):
    service = await site.sandbox(http_port=0, http_names='["desk.example"]')

    def token(*arguments):
        return univyc("token", *arguments, url=site.settings["database_url"])

    assert [token("issue", holder).exit_code for holder in ("999", "operator", "system", "certis")] == [2] * 4
    secret = token("issue", BANK, "--label", "treasury").stdout.strip()
    async with httpx.AsyncClient(
        base_url=service.logged("http")[0]["url"], timeout=60, trust_env=False
    ) as web:
        assert "sandbox" in (await web.post("/sign-in", data={"token": secret}, follow_redirects=True)).text
        web.headers["authorization"] = f"Bearer {secret}"
        assert (await web.post("/api/v1/commands", content=limit("WEB-1", 77))).json()["status"] == "accepted"
        assert site.journal(BANK)[-1].body == limit("WEB-1", 77)
        assert b"WEB-1" in (await site.take(f"univyc.out.{BANK}", 1))[0].body
        assert (await web.post("/api/v1/forecast")).json()["day"] == "2027-05-14"
        assert (await web.get("/api/v1/me", headers={"host": "desk.example"})).json()["role"] == "bank"

        listed = token("list").stdout
        assert token("revoke", re.search(r"[0-9a-f]{12}", listed)[0]).exit_code == 0
        assert [(await web.get(a)).status_code for a in ("/", "/api/v1/me", "/healthz")] == [401, 401, 200]
    assert await service.stop() == 0
    assert secret not in service.stderr + listed
