"""The passage and its verification. They check arguments and delegate, and know no model by name."""
