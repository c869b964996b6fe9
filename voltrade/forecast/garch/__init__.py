"""The GARCH family: one estimator, and a recursion for each variant."""
