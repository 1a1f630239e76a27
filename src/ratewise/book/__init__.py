"""A stored book: an append-only ledger in SQLite or PostgreSQL, and everything done with it."""
