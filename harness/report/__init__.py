"""Plots and HTML pages. Nothing outside this package imports matplotlib."""
