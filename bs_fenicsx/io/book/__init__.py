"""Book files: CSV and xlsx as people save them in, the same rows with their prices out."""
