"""`cross_validate`: the trial, for users. Start at `api`."""
