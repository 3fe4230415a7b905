"""A kernel of any shape, from coarse to fine."""
