"""The global model of a hole's neighbourhood: lattices and fringes. Start at `model`."""
