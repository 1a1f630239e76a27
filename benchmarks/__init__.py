"""Measurements of profit lost and of speed. Run them all with `make bench`."""
