"""Numbers and findings as sentences, for the terminal and for a protocol."""
