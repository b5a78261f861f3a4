"""Which of a series' values a fit may use, and whether enough are left."""
