"""An answer as text, JSON and files."""
