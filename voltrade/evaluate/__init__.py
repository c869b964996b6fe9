"""Performance, forecast accuracy, comparison tests and overfitting."""
