"""A star or a bead is a picture of the blur itself."""
