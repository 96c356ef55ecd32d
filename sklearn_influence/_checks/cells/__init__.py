"""Which cells of the user's table look wrong; `suspects` outlines the method."""
