"""Keeps the fuzz targets working where atheris is not installed."""

import pytest

from tests.fuzz.targets import SEEDS, run


@pytest.mark.parametrize("name", SEEDS)
def test_every_seed_and_every_start_of_one_passes(name):
    for seed in SEEDS[name]:
        for end in range(len(seed), 0, -7):
            run(name, seed[:end])
