"""The one way in which plots, reports and filters reach past the public members of a result."""

from __future__ import annotations

from .._checks.analysis import Analysis
from .diagnostics import Diagnostics
from .fit_view import FitView


class Inspection(FitView):
    def __init__(self, diagnostics: Diagnostics) -> None:
        super().__init__(diagnostics)
        self.diagnostics = diagnostics._cases

    def of(self, analysis: Analysis) -> Inspection:
        """Another fit to the same rows."""
        if analysis is self.analysis:
            return self
        return Inspection(Diagnostics(analysis, self.layout, self.column_names, self.intake))

    @property
    def judge(self) -> Inspection:
        """The fit that rows are flagged by."""
        return self.of(self.analysis.judge)
