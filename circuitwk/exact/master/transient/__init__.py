"""The master equation over time, by finite state projection."""
