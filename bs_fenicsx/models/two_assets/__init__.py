"""Two correlated assets, lognormal or with local vols."""
