"""One folder for each way to fill. Each takes scaled planes and a mask, and fills in place."""
