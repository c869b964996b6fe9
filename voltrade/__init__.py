"""An event-driven backtester for trading options volatility."""

__version__ = "0.1.0"
