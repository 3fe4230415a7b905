"""What only a volume needs estimated."""
