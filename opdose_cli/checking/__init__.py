"""`opdose check`: a saved result against today's."""
