"""What a key of the parameter file can hold, for the schema and for each outcome's own keys."""
