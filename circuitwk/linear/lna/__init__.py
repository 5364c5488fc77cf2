"""The linear noise approximation: covariances, spectra, and where they come from."""
