"""From scored fits to the saved model: folds, the choice, its scores and its warnings."""
