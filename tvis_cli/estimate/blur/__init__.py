"""Finding the blur: one module a kind, and the choice between them."""
