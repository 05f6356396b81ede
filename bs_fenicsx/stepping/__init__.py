"""Time steppers, one scheme a file, and the obstacle solvers."""
