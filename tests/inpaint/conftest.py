import functools

import pytest

import skinterp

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
