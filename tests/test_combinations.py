"""Where features meet. Give combinations.py a new choice or identity with each new feature."""

import pytest

from .combinations import check

QUICK = 60


@pytest.mark.parametrize(
    "seed", [*range(15), *(pytest.param(k, marks=pytest.mark.heavy) for k in range(15, QUICK))]
)
def test_the_identities_hold(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(QUICK, 600))
def test_the_identities_hold_in_a_long_run(seed):
    check(seed)
