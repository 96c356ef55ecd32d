"""The rule behind `criterion="gross_error"`; `distances` outlines it."""
