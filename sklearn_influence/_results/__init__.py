"""Results: `Diagnostics`, its tables, the cut-off rules and the stored format."""
