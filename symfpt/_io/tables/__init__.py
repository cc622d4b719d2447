"""Samples of passage times and censuses, and reading them from files as people save them. See docs/files.md."""
