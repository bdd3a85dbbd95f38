"""Semi-persistent access with no reservation messages. docs/lean.md describes it."""
