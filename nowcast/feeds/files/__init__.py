"""Tables as publishers and people save them, read into observations."""

from nowcast.feeds.files.reading import Reading, read_observations, read_series, read_table

__all__ = ["Reading", "read_observations", "read_series", "read_table"]
