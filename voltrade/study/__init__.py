"""The study file, and what runs, caches, audits and stores it."""
