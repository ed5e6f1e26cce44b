"""The trial as it was run: its patients, their allocation and their outcomes."""
