"""What the three filters share."""
