"""The local vol that reproduces a surface of implied vols. Loaded, and SciPy with it, only where there is one."""
