"""A report's HTML as a Word file. It knows the templates' markup, and nothing of their words."""

from aptrial.report.word.blocks import render_docx

__all__ = ["render_docx"]
