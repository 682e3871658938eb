"""Every way from trials to an interval."""
