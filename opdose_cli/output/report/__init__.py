"""A plan as one self-contained page, which works offline and prints well."""
