"""Pricing policies: each turns a history into an outlook, and chooses among the allowed prices."""
