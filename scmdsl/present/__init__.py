"""An answer as text, JSON and frames."""
