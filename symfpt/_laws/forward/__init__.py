"""Passages whose coefficients or levels move, or whose start is random: the law by a march through time."""
