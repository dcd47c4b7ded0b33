"""Many simulated runs of one rig and protocol, on all cores, with no run file."""

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from chfrig.protocols.campaign import Campaign
from chfrig.rig.config.setup import Setup
from chfrig.rig.runner import Observer, Runner
from chfrig.rig.simulation import Simulated, SimulatedLink

Summary = dict[str, Any]


def simulate(setup: Setup, options: Simulated, observers: Sequence[Observer] = ()) -> list[Summary]:
    """Each test's summary, with what only the simulator knows of the run as a whole."""
    campaign = Campaign(setup.plan)
    link = SimulatedLink(setup, options, campaign.conditions)
    finished = Runner(setup, campaign, link, True, None, observers).run()
    rig = link.rig
    rig.advance(rig.time + 1)
    known = {"true_peak_wall_c": rig.peak_wall - 273.15, "heater_off": rig.heater_amps == 0}
    return [each.summary | known for each in finished]


def simulate_many(cases: Sequence[tuple[Setup, Simulated]]) -> Iterator[list[Summary]]:
    workers = min(os.cpu_count() or 1, len(cases), 60)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(simulate, *zip(*cases, strict=True))
