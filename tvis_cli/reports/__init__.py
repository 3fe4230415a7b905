"""What people read: the log, its chart and contact sheets."""
