"""Half of the seeds that every test run takes. A worker is given whole files, so they are in two."""

import pytest

from tests.simulation.plot import CI_SEEDS
from tests.simulation.test_seeds import check_seed


@pytest.mark.parametrize("seed", CI_SEEDS[1::2])
def test_no_mishap_breaks_a_promise(seed):
    check_seed(seed)
