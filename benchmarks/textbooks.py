"""Whether `findings()` has the finding that a classic table is known for."""

from __future__ import annotations

from tests.trials.textbook_cases import CASES
from tests.trials.textbook_outcomes import outcome

from .harness import print_header, print_row


def textbooks() -> None:
    print_header("the known finding is", "classic analyses", "")
    outcomes = {case: outcome(case) for case in CASES}
    for kind in ("problem", "note", "clear", "missed"):
        names = [f"`{case.table}`" for case in CASES if outcomes[case] == kind]
        print_row(kind, len(names), "" if kind == "problem" else ", ".join(names))
