"""The stationary distribution, by elimination or iteration on an adaptive truncation."""
