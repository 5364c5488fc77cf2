"""Gillespie runs through real time: time courses and ensembles."""
