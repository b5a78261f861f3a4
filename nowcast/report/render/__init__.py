"""From a document and its content to files: HTML, PDF and pictures."""
