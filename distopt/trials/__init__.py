"""What has been run: the history, its observations by point, and its table."""
