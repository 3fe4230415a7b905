"""Which files, and where they run: here, in a pool or on a cluster."""
