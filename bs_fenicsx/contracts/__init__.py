"""Contracts as data: what they pay, and what happens to them on dates and between. They know no model."""
