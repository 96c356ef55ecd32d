"""`Diagnostics`, its tables and the stored format."""
