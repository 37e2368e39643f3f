"""Names, sets and indices: from a syntax tree to a bound model, evaluated on arrays."""
