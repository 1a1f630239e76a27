"""Guardrails and ruin: which prices a policy may choose from."""
