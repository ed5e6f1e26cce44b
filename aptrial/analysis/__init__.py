"""The steps put together, and the verdict that they come to."""
