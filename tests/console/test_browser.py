"""`univyc console` in Chromium."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import takewhile

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.consoles import MORAVA, OPERATOR, SAZAVA, SECOND_OPERATOR, VLTAVA, edited_demo

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        yield browser


@contextmanager
def console(chromium, *arguments):
    """Gives a function that opens a window as someone. No page may break its policy or fail in a script."""
    call = [sys.executable, "-m", "univyc", "console", "--port", "0", *map(str, arguments)]
    faults, contexts = [], []
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = "".join(takewhile(lambda line: not line.startswith("Ctrl-C"), process.stdout))
            links = dict(re.findall(r"  (\S+) +(http\S+)", said))

            def window(sender):
                link = links.get(sender, sender)
                contexts.append(chromium.new_context(base_url=link.partition("/sign-in")[0]))
                page = contexts[-1].new_page()
                page.set_default_timeout(PATIENCE_MS)
                page.on("pageerror", faults.append)
                page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
                page.goto(link)
                expect(page.get_by_role("button", name="Sign out")).to_be_visible()
                assert "univyc_" not in page.url
                return page

            yield window
        finally:
            for context in contexts:
                context.close()
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=30)[1]
    assert (faults, process.returncode, errors) == ([], 0, "")


@pytest.fixture(scope="module")
def demo(chromium):
    with console(chromium, "--as", VLTAVA, "--as", MORAVA, "--as", SAZAVA) as window:
        yield window


def click(page, name):
    page.get_by_role("link", name=name, exact=True).or_(
        page.get_by_role("button", name=name, exact=True)
    ).click()


def test_a_fail_is_explained_tried_in_a_what_if_cured_by_the_bank_and_settles(demo):
    sazava, bank, operator = demo(SAZAVA), demo(VLTAVA), demo(OPERATOR)
    click(sazava, "LIMIT-B")
    expect(sazava.locator("main .facts").first).to_contain_text("710,000.00 CZK")
    expect(sazava.locator("svg.chain a")).to_contain_text("PARTIAL-S")
    sazava.locator("summary").first.click()
    expect(sazava.locator("pre").first).to_contain_text("<TxId>LIMIT-B</TxId>")
    click(sazava, "Forecast the day with this cure")
    expect(sazava.get_by_role("row", name="LIMIT-B")).to_contain_text("settles")

    bank.goto("/limits")
    expect(bank.locator("[data-load]")).to_contain_text("no more money will move")
    click(bank, "Set the CZK limit of 312")
    bank.get_by_label("Debit limit").fill("a lot")
    click(bank, "Send set-limit")
    expect(bank.get_by_role("alert")).to_contain_text("debit_limit")
    bank.get_by_label("Debit limit").fill("960 000")
    click(bank, "Send set-limit")
    expect(bank.locator("[data-load]").get_by_role("row", name="Sázava")).to_contain_text("960,000.00")

    click(operator, "Move the clock")
    click(operator, "11:00")
    expect(operator.get_by_role("row", name="CERTIS 310 312")).to_contain_text(
        re.compile(r"debit\s*960,000.00")
    )


def test_hold_release_and_cancel_are_buttons(demo):
    morava = demo(MORAVA)
    click(morava, "TYPO-S")
    expect(morava.get_by_role("row", name="TYPO-B")).to_contain_text(re.compile(r"quantity\s*250\s*520"))
    for button in ("Hold", "Release"):
        click(morava, button)
        expect(morava.locator(".notice")).to_contain_text(f"{button}: accepted")
    click(morava, "Cancel…")
    click(morava, "Send cancel")
    expect(morava.locator(".heading .tag")).to_have_text("cancelled")


def test_the_keyboard_finds_opens_and_moves_on_and_the_list_is_exported(demo):
    page = demo(OPERATOR)
    page.keyboard.type("/lack\n")
    page.wait_for_url("**/instructions?reference=lack")
    with page.expect_download() as download:
        click(page, "Export CSV")
    assert re.findall(r",(LACK-\w),", download.value.path().read_text()) == ["LACK-B", "LACK-S"]
    page.keyboard.type("jj\n")
    page.wait_for_url("**reference=LACK-S")
    page.keyboard.type("gh")
    expect(page.locator("h1")).to_have_text("Holdings")

    def background():
        return page.locator("body").evaluate("body => getComputedStyle(body).backgroundColor")

    light = background()
    click(page, "Light or dark")
    page.reload()
    assert background() != light


def test_a_link_made_by_the_operator_opens_only_that_participants_own(demo):
    operator = demo(OPERATOR)
    click(operator, "Sign-in links")
    operator.get_by_role("row", name="Orlík").get_by_role("button").click()
    orlik = demo(operator.locator("td a").get_attribute("href"))

    expect(orlik.locator(".who")).to_contain_text("Orlík Trading participant")
    expect(orlik.locator("aside")).not_to_contain_text("Repairs")
    seen = []
    for reference in ("LACK-S", "NOTHING"):
        assert orlik.goto(f"/instruction?participant=321&reference={reference}").status == 404
        seen.append(orlik.locator("main").inner_text())
    assert seen[0] == seen[1]
    assert orlik.goto("/repairs").status == 403
    click(orlik, "Sign out")
    expect(orlik.get_by_label("Token")).to_be_visible()
    assert orlik.goto("/").status == 401


def test_the_timetable_shows_its_rates_on_a_small_laptop(demo):
    page = demo(SAZAVA)
    page.set_viewport_size({"width": 1280, "height": 720})
    timetable = page.locator("section", has_text="Timetable")
    assert timetable.evaluate("section => section.scrollWidth - section.clientWidth") == 0


def test_a_payment_in_doubt_takes_two_operators_and_a_reason_stays_text(chromium, tmp_path):
    folder = edited_demo(tmp_path, settings="[replay]\nsimulate_payments = false\n")
    reason = "<img src=x onerror=alert(1)> says the bank"
    with console(chromium, folder, "--until", "2027-05-18 09:50") as window:
        first, second = window(OPERATOR), window(SECOND_OPERATOR)
        first.goto("/repairs")
        expect(first.get_by_role("row", name="payment 0000000001")).to_contain_text("has not answered")
        first.get_by_role("link", name="Resolve…").first.click()
        first.get_by_label("Outcome").select_option("confirmed")
        first.get_by_label("Reason").fill(reason)
        click(first, "Send resolve-payment")
        expect(first.get_by_role("row", name="Another operator must approve")).to_contain_text(reason)
        expect(first.get_by_role("row", name="payment=0000000001 outcome=confirmed")).to_be_visible()

        second.goto("/repairs")
        click(second, "Approve…")
        second.get_by_label("Reason").fill("seen on the statement")
        click(second, "Send approve-payment")
        expect(second.locator(".notice")).to_contain_text("Approve payment: accepted")
        second.goto("/cycles/2027-05-18 09:00")
        expect(second.get_by_role("row", name="0000000001")).to_contain_text(
            re.compile(r"confirmed.*<img", re.S)
        )
