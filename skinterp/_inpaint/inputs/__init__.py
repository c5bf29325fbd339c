"""Check what users pass: arrays, masks, axes and options."""
