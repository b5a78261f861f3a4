"""From a study's results to its report's sentences, tables and charts."""
