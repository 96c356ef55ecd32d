"""Tables, simulations and independent checks, which the tests and the benchmarks share."""
