"""The rules by which a log's service was delivered."""
