"""Two-component models: a filter, a model of its trend, and a model of what is left."""
