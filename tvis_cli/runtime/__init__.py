"""Threads, the compile cache and the machine's limits."""
