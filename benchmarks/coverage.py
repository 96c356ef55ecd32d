"""How often a robust fit's 95% interval holds the true slope."""

from __future__ import annotations

from joblib import Parallel, delayed

from tests.trials.simulations import coverage_of

from .harness import print_header, print_row

SCENARIOS: tuple[str, ...] = ("clean", "10% bad y", "one x of 999", "10% of x near 30")
SCENARIOS += ("clean, hc1", "uneven noise", "uneven noise, hc1", "uneven noise and 10% bad y, hc1")
SCENARIOS += ("noise shared in 50 groups", "noise shared in 50 groups, cr1")
SAMPLES = 1000


def coverage() -> None:
    fits = [(method, n) for method in ("mm", "huber") for n in (100, 1000)]
    print_header("% of 1,000 intervals that cover", *(f"{m}, n = {n:,}" for m, n in fits))
    for scenario in SCENARIOS:
        shares = Parallel(-1)(delayed(coverage_of)(m, scenario, n, SAMPLES) for m, n in fits)
        print_row(scenario, *(f"{100 * share:.1f}" for share in shares))
