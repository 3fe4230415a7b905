"""Two small networks that measure a picture. `make train` fits them to simulated ones."""
