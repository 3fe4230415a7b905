"""Finding what is in the frame but is not picture."""
