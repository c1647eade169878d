"""What a search hands over: its summary, warnings, predictions, report and result."""
