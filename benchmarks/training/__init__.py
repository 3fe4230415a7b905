"""Fit the gauge's networks to simulated pictures. docs/gauge.md describes the method."""
