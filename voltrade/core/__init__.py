"""What every other package needs: errors, options, array types, compilation, safe files."""
