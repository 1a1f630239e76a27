"""Simulated markets, and studies of how much profit each policy loses on them."""
