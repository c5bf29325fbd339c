"""Test data and independent references."""
