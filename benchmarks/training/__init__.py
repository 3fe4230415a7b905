"""Fit the gauge's networks to simulated pictures. docs/development.md describes the method."""
