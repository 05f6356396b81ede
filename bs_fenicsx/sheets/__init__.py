"""The cells of CSV and xlsx files as people save them. Nothing here knows what the cells mean."""
