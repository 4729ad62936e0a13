"""Distributions, solvers, models and estimators: numbers in, numbers out."""
