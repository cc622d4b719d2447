"""Plain data in, plain data out: tables, typesetting and plots."""
