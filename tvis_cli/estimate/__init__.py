"""What the user did not say: the noise, lambda and the blur."""
