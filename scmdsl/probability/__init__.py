"""Distributions, their joint law, and the statistics of random expressions without decisions."""
