"""Turns the names of a scheduler and a MAC, built-in or a user's, into nodes."""
