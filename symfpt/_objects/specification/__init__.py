"""What specifies a passage: a model and its levels, checked, and given to the engine that can answer it.

`dynamics` says what a passage needs of its model, `levels` checks the levels, `spec` holds both, `engines` answers
or refuses each question, and `access` is what the packages above read.
"""
