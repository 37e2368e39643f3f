"""Runs the passes in order: bind, reformulate, solve, verify, report."""
