import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rosterlab.contract import Integer, Real, Space
from rosterlab.tuning.encoder import SpaceEncoder
from rosterlab.tuning.sampler import suited_sampler
from support.tuners import SPACE

ENCODER = SpaceEncoder(SPACE, [parameter.name for parameter in SPACE])


@given(st.lists(st.floats(0, 1), min_size=ENCODER.dimensions, max_size=ENCODER.dimensions))
def test_every_point_of_the_cube_is_a_valid_configuration(point):
    params = ENCODER.decode(np.array(point))
    assert SPACE.resolve(params) == params


def test_the_defaults_have_their_place_in_the_cube():
    found, defaults = ENCODER.decode(ENCODER.encode(SPACE.resolve())), SPACE.resolve()
    assert found.pop("shares") == pytest.approx(defaults.pop("shares"), abs=1e-3)
    assert found == defaults


@pytest.mark.parametrize(
    ("names", "sampler"),
    [(["x", "shares"], "cma"), (["k", "kind"], "cma"), (["kind", "extra"], "genetic")],
)
def test_the_sampler_follows_from_the_space(names, sampler):
    assert suited_sampler(SpaceEncoder(SPACE, names)) == sampler


@pytest.mark.parametrize(
    ("space", "names", "size"),
    [
        (SPACE, ["k", "kind", "extra"], 9 * 4),
        (Space(Real("r", low=0.05, high=1, digits=1, default=1)), ["r"], 11),
    ],
)
def test_a_small_space_is_listed_as_sampling_finds_it(space, names, size):
    encoder = SpaceEncoder(space, names)
    listed = {str(params) for params in encoder.enumerate(100)}
    points = np.random.default_rng(0).random((2000, encoder.dimensions))
    assert {str(encoder.decode(point)) for point in points} <= listed
    assert len(listed) == size


def test_a_large_space_is_not_listed():
    assert SpaceEncoder(SPACE, ["x"]).enumerate(100) is None
    assert SpaceEncoder(SPACE, ["k", "kind"]).enumerate(26) is None
    wide = Space(Integer("n", low=0, high=10**14, default=1))
    assert SpaceEncoder(wide, ["n"]).enumerate(100) is None
