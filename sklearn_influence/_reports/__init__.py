"""The text and HTML reports."""

from .page import compact, to_html
from .text import summary

__all__ = ["compact", "summary", "to_html"]
