"""Charts as Altair designs with their data, and the small drawings beside them."""
