"""PGDS for a MAC that announces nothing. docs/lean.md describes it."""
