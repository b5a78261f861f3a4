"""The policy study's tables and charts."""
