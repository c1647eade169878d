"""A saved model, hour after hour."""
