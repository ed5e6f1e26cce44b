"""A trial made ready, once, for every later step."""
