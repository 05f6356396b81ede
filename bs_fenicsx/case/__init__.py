"""What the user asks for: contract, market and numerics, validated. Nothing here loads DOLFINx."""
