"""From draws to the tables that are stored."""
