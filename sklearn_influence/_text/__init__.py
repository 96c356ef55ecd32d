"""Words for people: warnings, checks of arguments, and names of rows and terms."""
