"""Ridge, lasso and elastic-net fits, of any family."""
