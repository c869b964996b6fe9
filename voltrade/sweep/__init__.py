"""Parameter grids and the compiled replay."""
