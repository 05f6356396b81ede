"""Refining to a tolerance, Greeks, implied vol and books."""
