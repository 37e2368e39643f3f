"""Replays a fixed plan or policy on fresh draws or on held-out history."""
