"""The event engine, pricing, the ledger and the built-in strategies."""
