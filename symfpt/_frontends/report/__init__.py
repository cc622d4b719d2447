"""Results for readers: `to_latex`, and `symfpt report` as text, JSON, a figure and a document."""
