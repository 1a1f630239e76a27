"""Statistical models of demand and claims. Nothing here does I/O."""
