"""Reading the value of one key, from a Python value or from text."""
