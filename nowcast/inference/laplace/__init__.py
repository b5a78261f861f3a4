"""The daily fit: whitened about the mode, by a map that follows the scales."""
