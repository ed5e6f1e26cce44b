"""What people read: terminal summaries, and reports as HTML, PDF and Word.

Nothing is imported here, so that a run pays only for the outputs it asks for.
"""
