"""Benchmarks. Every time is reported as a ratio to a peer measured in the same run."""
