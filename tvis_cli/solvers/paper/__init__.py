"""The methods of Michailovich's paper, as published, and their speed-ups."""
