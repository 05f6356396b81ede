"""Time steppers and obstacle solvers, other than those of the default method."""
