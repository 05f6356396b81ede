"""Closed forms, convergence studies and the published studies."""
