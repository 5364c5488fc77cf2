"""Results as terminal reports, pages, plots and data files."""
