"""What the daily report and the email say about a run: sentences, tables and sections."""
