"""One dimension in C: meshes, banded solves, the active set and what happens between periods. It knows no finance."""
