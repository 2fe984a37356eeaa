from tests.rulebook.workload import Workload

PRICES = {
    "membership": "1000",
    "account": "10",
    "matching": "2",
    "cash-settlement": "7.5",
    "cancellation": "20",
}

# Fees take no command: the other workloads run them up.
WORKLOAD = Workload(lambda rng, desk: None, settings={"fees": {"prices": PRICES}})
