import itertools

import numpy as np
import pytest
from limits_check import uniform
from scipy.spatial import KDTree

from mbsplan.placement.adjust.channels import assign_channels


@pytest.mark.parametrize("seed", range(15))
def test_channels_are_as_few_as_any_colouring_has(seed):
    centers = uniform(8, 5, seed)
    a, b = KDTree(centers).query_pairs(2, output_type="ndarray").T
    channels = np.array(assign_channels(centers, ["cell"] * 8, 1.0))
    fewer = np.array(list(itertools.product(range(channels.max() - 1), repeat=8)))
    assert channels.min() == 1
    assert (channels[a] != channels[b]).all()
    assert (fewer[:, a] == fewer[:, b]).any(axis=1).all()


def test_a_honeycomb_takes_three_channels_and_a_relay_none():
    column, row = np.mgrid[:15, :15].reshape(2, -1)
    centers = np.column_stack([np.sqrt(3) * (column + row % 2 / 2), 1.5 * row])
    channels = assign_channels(np.vstack([centers, [1, 1]]), ["cell"] * 225 + ["relay"], 1.0)
    assert (set(channels[:-1]), channels[-1]) == ({1, 2, 3}, 0)


def test_channels_differ_even_where_the_overlaps_are_too_many_to_list():
    centers = np.vstack([np.zeros((3200, 2)), uniform(800, 12, 0) - 6])
    channels = np.array(assign_channels(centers, ["cell"] * 4000, 1.0))
    for channel in range(1, channels.max() + 1):
        assert not KDTree(centers[channels == channel]).query_pairs(2)
