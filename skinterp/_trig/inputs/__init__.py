"""Check the times and values that users pass, and bring them into one layout."""
