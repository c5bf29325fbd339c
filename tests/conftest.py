"""Hypothesis profiles. ``pytest tests/properties --hypothesis-profile=long`` searches anew."""

from hypothesis import HealthCheck, settings

# A first call compiles, so no example has a deadline.
_PATIENT = settings(deadline=None, suppress_health_check=list(HealthCheck))
settings.register_profile("quick", _PATIENT, max_examples=40, derandomize=True, database=None)
settings.register_profile("long", _PATIENT, max_examples=2000, derandomize=False, print_blob=True)
settings.load_profile("quick")
