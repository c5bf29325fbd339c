"""Options of a test run, which docs/contributing.rst describes, and shared fixtures."""

import functools

import pytest
from hypothesis import HealthCheck, settings

import skinterp

# A first call compiles, so no example has a deadline.
_PATIENT = settings(deadline=None, suppress_health_check=list(HealthCheck))
settings.register_profile("quick", _PATIENT, max_examples=40, derandomize=True, database=None)
settings.register_profile("long", _PATIENT, max_examples=2000, derandomize=False, print_blob=True)
settings.load_profile("quick")

VARIANTS = {
    "auto": {},
    "biharmonic": {"method": "biharmonic"},
    "gn1": {"method": "gn1"},
    "gn2": {"method": "gn2"},
    "gn1-blocks": {"method": "gn1", "block_size": 8},
    "gn2-blocks": {"method": "gn2", "block_size": 8},
}


@pytest.fixture(params=VARIANTS)
def inpaint(request):
    """`inpaint_nonuniform` with each method in turn."""
    return functools.partial(skinterp.inpaint_nonuniform, **VARIANTS[request.param])


def pytest_addoption(parser):
    parser.addoption(
        "--broken-fill",
        choices=["input", "mean"],
        help="let inpaint_nonuniform return this; every test of accuracy must then fail",
    )


def pytest_configure(config):
    if kind := config.getoption("broken_fill"):
        from support.broken_fills import break_fill

        break_fill(kind)
