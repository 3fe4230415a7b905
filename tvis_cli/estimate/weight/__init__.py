"""How much to smooth: lambda, its bounds, and the strength of the second stage."""
