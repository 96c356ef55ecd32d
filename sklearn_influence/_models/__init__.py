"""The fitted models. `interface` says what each must offer, and each has a folder of its own."""
