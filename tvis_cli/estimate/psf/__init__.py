"""A PSF that the user gave, made ready for use: cleaned, centred and sampled like the data."""
