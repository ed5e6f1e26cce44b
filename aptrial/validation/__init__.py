"""From stated keys to a whole, consistent design, and back to a file."""
