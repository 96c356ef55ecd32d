"""`diagnose`, for estimators that are already fitted."""
