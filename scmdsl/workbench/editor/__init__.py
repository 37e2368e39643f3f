"""Help while a model is being written: the formatter and the language server."""
