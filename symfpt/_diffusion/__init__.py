"""The diffusion: its smooth pieces, its ends and its normal form; and a passage of it as a law."""
