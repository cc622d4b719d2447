"""What readers see: the command line, and reports."""
