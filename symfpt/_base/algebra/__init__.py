"""The rings in which `symfpt.series` computes."""
