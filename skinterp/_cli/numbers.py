"""Read a nodata value from text."""


def parse_number(text: str) -> float:
    """An integer stays one, since 64-bit values do not all fit a float."""
    return int(text) if text.lstrip("+-").isdigit() else float(text)
