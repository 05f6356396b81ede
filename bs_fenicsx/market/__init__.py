"""Market data: curves and dividends, with their values, integrals and breaks."""
