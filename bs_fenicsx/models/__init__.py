"""How prices move. A model turns any schedule into periods to solve, and their solution into Greeks."""
