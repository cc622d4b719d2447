"""`symfpt report`: one passage computed every way, as text, JSON, a figure and LaTeX."""
