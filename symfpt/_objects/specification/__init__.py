"""What specifies a passage: a model and its levels, checked, and turned into a law."""
