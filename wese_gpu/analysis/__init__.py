"""What a researcher publishes: the winner's scores, the other methods, and the report."""
