"""This package goes from scored fits to the saved model, by validating and comparing methods."""
