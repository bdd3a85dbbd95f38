"""Reservations that stand from one cycle of phases to the next."""
