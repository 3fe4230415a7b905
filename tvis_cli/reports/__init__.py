"""What people read: the log, its chart, contact sheets and the report."""
