"""Noise analysis of gene circuits."""
