"""How a case is to be solved: the keys, what they imply, and what they do not fit."""
