"""Any drift and noise as a generator: its text, its smooth pieces and its ends."""
