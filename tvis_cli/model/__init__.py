"""The forward model and the objective. It knows nothing of the solvers."""
