"""The smallest and cheapest designs, given any function from designs to power."""
