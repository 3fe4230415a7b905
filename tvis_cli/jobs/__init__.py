"""What a command does to one file, and in `batch` to many."""
