"""Discretizations in space, other than spectral elements."""
