"""From headings and cells, of a file or from Python, to the values of keys."""
