"""Checked records of sales and claims, and the history that models read."""
