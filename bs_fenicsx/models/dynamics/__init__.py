"""One asset under Heston's model, with jumps, or both."""
