"""One asset, lognormal or with a local vol."""
