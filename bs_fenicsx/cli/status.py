"""Exit statuses."""

DONE = 0
FAILED = 1
BAD_INPUT = 2
NOT_REACHED = 3  # a tolerance, some rows of a book, or a published figure
