"""The driver that joins a contract to a model; refining to a tolerance; Greeks and surfaces."""
