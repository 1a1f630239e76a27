"""The experiments of Zhang and Walton's paper, and a test of each of its claims."""
