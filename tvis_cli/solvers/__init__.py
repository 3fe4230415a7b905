"""The methods, all with one signature."""
