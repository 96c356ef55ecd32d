"""The HTML report."""

from .page import compact, to_html

__all__ = ["compact", "to_html"]
