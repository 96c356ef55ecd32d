"""Logistic regression of three classes or more."""
