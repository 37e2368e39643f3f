"""Dynamic programming on arrays. It knows nothing of the language, and always minimises."""
