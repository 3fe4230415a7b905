"""What a command does to one file."""
