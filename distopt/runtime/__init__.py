"""What every driver of a study shares: the scheduler, the plan and the status."""
