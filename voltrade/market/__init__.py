"""Market data: files in, a Market and its read-only History out."""
