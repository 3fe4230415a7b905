"""Inputs become jobs, and an executor runs them."""
