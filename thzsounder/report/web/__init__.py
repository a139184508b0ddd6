"""The pages that a browser shows, and the server behind them."""
