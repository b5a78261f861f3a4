"""Reporting delay: how complete each count is, learnt from a series' releases."""
