"""Arguments with one value per row, other than plain numbers."""
