"""Is the stated design the one that was run?"""
