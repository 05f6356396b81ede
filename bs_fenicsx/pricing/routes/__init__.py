"""The two ways to solve a chain of periods: in the compiled loops, or on DOLFINx and PETSc."""
