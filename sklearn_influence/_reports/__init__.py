"""The text and HTML reports."""

from .page import compact, to_html
from .question import Question
from .text import summary

__all__ = ["Question", "compact", "summary", "to_html"]
