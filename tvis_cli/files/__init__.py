"""Files and streams to pixels with their metadata, and back."""
