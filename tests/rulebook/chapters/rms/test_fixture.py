from decimal import Decimal

from tests.rulebook.stories import rows_of


def test_the_fixture_runs_a_trading_day_from_order_to_settlement():
    files = ("rms_orders.csv", "rms_cash.csv", "holdings.csv", "commands.csv", "payments.csv")
    orders, cash, holdings, commands, payments = rows_of("rms-day", *files)
    assert [(o["reference"], o["status"], o["validated_quantity"], o["filled_quantity"]) for o in orders] == [
        ("ALENA-1", "expired", 199, 150),
        ("BOHUS-1", "cancelled", 200, 0),
        ("DANA-1", "rejected", 0, 0),
        ("BOHUS-2", "filled", 150, 150),
        ("BOHUS-3", "filled", 40, 40),
        ("DANA-2", "filled", 40, 40),
    ]
    assert [row["reference"] for row in commands if row["status"] == "rejected"] == ["DANA-1", "ROUND-1"]
    assert [(row["customer"], row["cash"], row["blocked_cash"]) for row in cash] == [
        ("ALENA", 100_000 - 74_700 - Decimal("261.45"), 0),
        ("BOHUS", 74_700 - Decimal("261.45") + 20_000 - 70, 0),
        ("DANA", 10_000 + 15_000 - 20_000 - 70, 0),
    ]
    assert [(row["quantity"], row["free"]) for row in holdings] == [(150, 150), (40, 40), (10, 10)]
    assert [(row["participant"], row["direction"], row["amount"]) for row in payments] == [
        ("310", "debit", 15_000),
        ("910", "credit", 140),
        ("910", "credit", Decimal("522.90")),
    ]
