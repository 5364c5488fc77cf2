"""What every layer needs: errors, progress, safe file output and shipped data."""
