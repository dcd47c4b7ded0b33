import math

import pytest

from chfrig.boiling import Section, get_fluid


@pytest.fixture(scope="session")
def water():
    return get_fluid("water")


@pytest.fixture(scope="session")
def heat_sink():
    """Qu and Mudawar's."""
    return Section(
        shape="rectangular",
        channels=21,
        width=215e-6,
        height=821e-6,
        fin_width=250e-6,
        heated_length=44.8e-3,
        base_area=448e-6,
        conductivity=391,
        thermocouple_depth=2354e-6,
    )


@pytest.fixture(scope="session")
def split_sink():
    """Mauro's."""
    return Section(
        shape="rectangular",
        channels=29,
        width=199e-6,
        height=756e-6,
        fin_width=500e-6,
        heated_length=20e-3,
        base_area=400e-6,
        conductivity=391,
        thermocouple_depth=1e-3,
        split_flow=True,
        slit_area=29 * 200e-6 * 199e-6,
    )


@pytest.fixture(scope="session")
def tube():
    """Roday's."""
    return Section(
        shape="circular",
        diameter=0.427e-3,
        outer_diameter=0.55e-3,
        heated_length=59e-3,
        base_area=math.pi * 0.427e-3 * 59e-3,
        conductivity=16,
        self_heated=True,
    )
