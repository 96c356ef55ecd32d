"""From the caller's containers to rows, and back. Only this folder knows where rows live."""
