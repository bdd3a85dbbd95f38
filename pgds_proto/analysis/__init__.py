"""Reads captures and run folders."""
