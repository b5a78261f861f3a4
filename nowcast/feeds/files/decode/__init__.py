"""From bytes to tables of text: archives, encodings, formats and headers."""
