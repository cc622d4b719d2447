"""Figures of plain arrays and callables. Each is readable in grey."""
