"""General numerical methods in floats, which know nothing of diffusions."""
