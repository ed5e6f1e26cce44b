"""The size of each arm's effect, with an interval that allows for the adaptive design."""
