"""How likely a circuit makes a table: by the master equation, the LNA or a Kalman filter."""
