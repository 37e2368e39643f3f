"""Tools around a solve: to explain, see, compare and stress a model."""
