"""The sizes past which a model is refused, before memory is spent on it."""

MODEL_BYTES = 20_000_000
DATA_BYTES = 500_000_000
NESTING = 100
MEMBERS = 50_000_000
TERMS = 100_000_000
# Decisions, random quantities and nonlinear terms together; each costs about a kilobyte later on.
ATOMS = 10_000_000
CONSTRAINTS = 10_000_000
FACTORS = 10_000
COUNTS = 1_000_000
