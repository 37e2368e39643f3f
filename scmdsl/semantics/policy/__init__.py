"""Binds a `policy` block to the dynamic programs of `scmdsl.policies`.

Each expression is evaluated once a period, with its states and actions left as symbols. The forms
that come out show what meets randomness, and are then computed for every state and action at once.
"""
