"""What should be said beside an answer."""
