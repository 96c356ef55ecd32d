"""The text and HTML reports."""
