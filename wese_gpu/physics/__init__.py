"""What theory says of the echo."""
