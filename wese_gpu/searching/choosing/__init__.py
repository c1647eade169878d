"""From scored fits to the saved model: the folds, the other methods, and the choice."""
