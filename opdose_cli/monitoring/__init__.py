"""A running trial against its plan."""
