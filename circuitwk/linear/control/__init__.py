"""Feedback judged against the best linear regulator: Wiener and Kalman filters, and bounds."""
