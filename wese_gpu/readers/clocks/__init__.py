"""From cells and numbers to UTC times."""
