"""Solves one model many times, with other parameters or tables, here or on a cluster."""
