"""The stated design, and the checks that it is the one that was run."""
