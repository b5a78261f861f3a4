"""From a design to draws from its posterior."""
