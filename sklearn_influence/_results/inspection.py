"""The one way in which plots, reports and filters reach past the public members of a result."""

from __future__ import annotations

from typing import Any

from .._checks.analysis import Analysis
from .diagnostics import Diagnostics


class Inspection:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self.diagnostics = diagnostics
        self.analysis, self.layout = diagnostics._analysis, diagnostics._layout
        self.fit, self.features = self.analysis.fit, diagnostics._features

    def term(self, feature: Any) -> int:
        """The term of a feature that has a coefficient of its own."""
        return self.diagnostics._term(feature)

    def of(self, analysis: Analysis) -> Inspection:
        """Another fit to the same rows."""
        if analysis is self.analysis:
            return self
        return Inspection(
            Diagnostics(analysis, self.layout, self.features, self.diagnostics._intake)
        )

    @property
    def judge(self) -> Inspection:
        """The fit that rows are flagged by."""
        return self.of(self.analysis.judge)
