"""Vol forecasters, and the walk-forward driver that runs them."""
