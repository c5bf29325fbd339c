"""`resample`: irregular signals at new times, with or without a period."""
