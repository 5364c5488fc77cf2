"""Hinczewski and Thirumalai, "Noise control in gene regulatory networks with negative feedback".

Each figure has a file, whose `draw` fills a matplotlib figure and yields the values to print.
"""
