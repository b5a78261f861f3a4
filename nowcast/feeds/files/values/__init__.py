"""Dates and numbers, in any usual spelling."""
