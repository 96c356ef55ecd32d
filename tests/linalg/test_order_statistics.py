import numpy as np
import pytest

from sklearn_influence._linalg import robust_scales as selection
from sklearn_influence._linalg.parts import Whole

RNG = np.random.default_rng(0)
SAMPLES = [
    RNG.exponential(size=1000),
    10.0 ** RNG.uniform(-300, 300, 999),
    RNG.integers(0, 3, 1000).astype(float),
    np.r_[np.zeros(500), np.full(500, np.inf)],
]


@pytest.mark.parametrize("values", SAMPLES)
@pytest.mark.parametrize("near", [(0, np.inf), (-1, 1e-9), (0.6, 0.8), (50, 60)])
@pytest.mark.parametrize("rank", [0, 499, 997])
def test_order_statistics_equal_a_sort_whatever_the_hint(values, near, rank, monkeypatch):
    monkeypatch.setattr(selection, "_COLLECT", 10)
    found = selection.order_statistics(Whole(values), rank, near)
    assert found == tuple(np.sort(values)[rank : rank + 2])


@pytest.mark.parametrize(
    ("count", "expected"), [(0, []), (1, [4]), (2, [0, 4]), (3, [0, 3, 4]), (5, [0, 2, 3, 4, 5])]
)
def test_ties_among_the_largest_go_to_the_earliest(count, expected):
    scores = Whole(np.array([2, np.nan, 1, 2, np.inf, 2]))
    chosen = selection.choose_largest(scores, Whole(np.arange(6)), count)
    assert list(np.flatnonzero(chosen.value)) == expected
