"""The Optuna strategy."""
