"""From files as they were exported to one tidy log."""
