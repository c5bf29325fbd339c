"""The paper's GN1 and GN2, applied along each axis of an image."""
