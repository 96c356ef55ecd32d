"""Where features meet. Give combinations.py a new choice or identity with each new feature."""

import pytest

from .combinations import CONTAINERS, FRAMES, OURS, THEIRS, WRAPPERS, check, draw

SEEDS = range(600)
FIRST_OF_EACH_MODEL = sorted({draw(seed).name: seed for seed in SEEDS[150::-1]}.values())
# Also in every run: here the most influential row differs between one step and a refit.
QUICK_SEEDS = [*FIRST_OF_EACH_MODEL, 172]


def test_the_few_seeds_reach_every_model_container_and_wrapper():
    cases = [draw(seed) for seed in FIRST_OF_EACH_MODEL]
    assert {case.name for case in cases} == {*OURS, *THEIRS}
    assert {case.container for case in cases} == set(CONTAINERS)
    assert {case.wrapper for case in cases} == set(WRAPPERS)
    assert any(case.counts for case in cases)
    assert any(case.offset is not None for case in cases)


@pytest.mark.parametrize(
    "seed",
    [s if s in QUICK_SEEDS else pytest.param(s, marks=pytest.mark.long) for s in SEEDS],
)
def test_the_identities_hold(seed):
    check(seed)


@pytest.mark.slow
@pytest.mark.parametrize("container", FRAMES)
@pytest.mark.parametrize("name", ["ols", "poisson", "firth"])
def test_the_imputer_formulas_and_intervals_meet_in_every_frame(name, container):
    check(next(s for s in SEEDS if (draw(s).name, draw(s).rank) == (name, "full")), container)
