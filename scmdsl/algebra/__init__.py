"""Expressions as weighted sums of atoms: decisions, random quantities and functions of them."""
