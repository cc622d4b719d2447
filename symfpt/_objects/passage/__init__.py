"""The passage that a user holds. Its methods check their arguments and delegate, and know no model by name."""
