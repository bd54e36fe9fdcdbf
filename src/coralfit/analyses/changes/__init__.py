"""What changed: earlier outlooks, scored against the surveys that have come since."""
