"""The heated wall: axial nodes with thermal mass, cooled by a flow that boils and dries out."""

import math
from functools import cache
from random import Random

from chfrig.boiling import Section
from chfrig.sim.character import Character
from chfrig.sim.coolant import Coolant
from chfrig.sim.shapes import ramp, relax

NODES = 12
REWETS_BELOW = 0.75  # of CHF
LEIDENFROST = 70.0  # K of superheat above which a dry patch rewets only from its edge
SPIKE = 30.0
MOST_GLIDE = 12.0  # K of saturation, from the inlet to the outlet
ENDLESS_FLOW = 1e3  # kg/s: the heater does not warm a pool
CLIMB = 4e-5  # K per W/m², where the wall climbs instead of drying out


@cache
def _between_nodes(along: float) -> tuple[int, float]:
    place = min(max(along * NODES - 0.5, 0.0), NODES - 1.000001)
    return int(place), place % 1


class Plant:
    def __init__(
        self, section: Section, character: Character, inlet: float, random: Random
    ) -> None:
        self._section, self._character, self._random = section, character, random
        self.wall = [inlet] * NODES
        self.flux = 0.0  # electrical, on the base, after the heater's lag
        self.load = 0.0  # that flux as a share of CHF
        self.quality = 0.0
        self.outlet = inlet
        self.drop = 0.0
        self.boiling = [0.0] * NODES
        self.dry = [0.0] * NODES
        self._nucleated = [False] * NODES
        self._spike_from = math.inf
        self._next_spike = 0.0
        self._knee = random.uniform(0.905, 0.915)
        half = NODES // 2
        # Split flow has two outlets, one of which dries out a little before the other.
        paths = (
            [range(half, NODES), range(half - 1, -1, -1)] if section.split_flow else [range(NODES)]
        )
        random.shuffle(paths)
        self._paths = [(list(path), 1 + 0.02 * order) for order, path in enumerate(paths)]
        self._travel = [(rank + 0.5) / len(paths[0]) for rank in range(len(paths[0]))]
        self._length = section.heated_length or math.sqrt(section.base_area)
        self._coupling = section.conductivity * character.spreading / (self._length / NODES) ** 2

    def wall_at(self, position: float | None) -> float:
        """The wall's temperature; its mean for a sensor with no one position."""
        if position is None:
            return sum(self.wall) / NODES
        node, beyond = _between_nodes(position / self._length)
        return self.wall[node] + beyond * (self.wall[node + 1] - self.wall[node])

    def step(
        self,
        step: float,
        power: float,
        flow: float,
        inlet: float,
        liquid: Coolant,
        chf: float,
        dries: bool,
    ) -> None:
        section, character, wall = self._section, self._character, self.wall
        self.flux = relax(self.flux, power / section.base_area, step, character.heater_lag)
        self.load = self.flux / chf
        heat = self.flux * (1 - character.heat_loss)
        flow = flow if section.has_flow else ENDLESS_FLOW
        # K that the liquid warms for each W/m² that one node gives it.
        warming = (
            section.base_area / NODES * len(self._paths) / (max(flow, 1e-9) * liquid.heat_capacity)
        )
        convection = (1 - math.exp(-liquid.convection * warming)) / warming
        vapour = min(max(self.quality, 0.0), 1.0)
        self.drop = liquid.liquid_drop * (1 + liquid.vapour_factor * vapour)
        glide = min(liquid.glide * self.drop, MOST_GLIDE)
        patches = self._patches(chf, dries)
        most = 1.3 * chf if dries else math.inf
        activation = 1 - math.exp(-step / (2 * character.longest_step))
        gained, conductance = [0.0] * NODES, [0.0] * NODES
        for path, _ in self._paths:
            bulk, upstream = inlet, False
            for node, travel in zip(path, self._travel, strict=True):
                saturation = liquid.saturation + glide * (1 - travel * travel)
                # Passing dry patches make the wall hotter for the same heat, most at the outlet.
                felt = wall[node] - patches * min(travel / 0.85, 1.0) ** 3
                superheat = felt - saturation
                onset = character.overshoot * (0.7 if upstream else 1.0)
                needed = 0.3 if self._nucleated[node] else onset
                upstream = self._nucleated[node] = superheat > needed
                self.boiling[node] += activation * (upstream - self.boiling[node])
                boiling = self.boiling[node]
                if bulk < saturation:
                    slope, out = convection, convection * (felt - bulk)
                else:
                    slope, out = liquid.convection, liquid.convection * superheat
                if superheat > 0 and boiling > 1e-3:
                    bubbles = boiling * liquid.nucleation * superheat * superheat
                    out, slope = out + bubbles * superheat, slope + 3 * bubbles
                if dry := self.dry[node]:
                    vapour = 0.08 * liquid.convection
                    slope = (1 - dry) * (slope if out < most else 0.0) + dry * vapour
                    out = (1 - dry) * min(out, most) + dry * vapour * superheat
                gained[node], conductance[node] = heat - out, slope
                bulk += out * warming
        self.quality = (bulk - liquid.saturation) * liquid.heat_capacity / liquid.latent_heat
        self.outlet = min(bulk, liquid.saturation)
        self._conduct(step, gained, conductance)
        if dries and (self.load > 1 or any(self.dry)):
            self._dry_out(step, liquid.saturation)

    def _patches(self, chf: float, dries: bool) -> float:
        if not dries:
            return CLIMB * max(self.flux - 0.25 * chf, 0.0)
        load = min(self.load, 1.0)
        knee = 0.006 * math.log1p(math.exp((load - self._knee) / 0.006))
        early = 0.12 * 0.25 / 3 * ramp(load, 0.65, 0.9) ** 3 + 0.12 * max(load - 0.9, 0.0)
        return self._character.decline * chf * (0.88 * knee + early)

    def _conduct(self, step: float, gained: list[float], conductance: list[float]) -> None:
        """One implicit step of the nodes' heat balance, by the tridiagonal algorithm."""
        wall, coupling, inertia = self.wall, self._coupling, self._character.heat_capacity / step
        carried, solved = [0.0] * NODES, [0.0] * NODES
        ratio = value = 0.0
        for node in range(NODES):
            own = inertia + conductance[node]
            pivot = own + coupling * ((2 if 0 < node < NODES - 1 else 1) - ratio)
            value = solved[node] = (own * wall[node] + gained[node] + coupling * value) / pivot
            ratio = carried[node] = coupling / pivot
        value = 0.0
        for node in reversed(range(NODES)):
            value = wall[node] = solved[node] + carried[node] * value

    def _dry_out(self, step: float, saturation: float) -> None:
        """Dryout starts at an outlet and spreads upstream; it retreats only well below CHF."""
        character, dry, wall = self._character, self.dry, self.wall
        rate = step / character.dryout_time
        for path, margin in self._paths:
            load, outlet = self.load / margin, path[-1]
            if load < 1 + character.spike_band and self._rewets_by_itself(step, outlet):
                for node in path:
                    dry[node] = max(dry[node] - 8 * rate, 0.0)
                continue
            for rank, node in enumerate(path):
                if load > REWETS_BELOW:
                    front = (
                        load > 1 or dry[node] > 0 if node == outlet else dry[path[rank + 1]] > 0.3
                    )
                    if front:
                        dry[node] = min(dry[node] + rate, 1.0)
                elif wall[node] < saturation + LEIDENFROST or not rank or not dry[path[rank - 1]]:
                    dry[node] = max(dry[node] - 2 * rate, 0.0)

    def _rewets_by_itself(self, step: float, outlet: int) -> bool:
        if not self._character.spike_band:
            return False
        self._next_spike -= step
        if not self.dry[outlet]:
            self._spike_from = self.wall[outlet]
        elif self.wall[outlet] > self._spike_from + SPIKE and self._next_spike <= 0:
            self._next_spike = self._random.uniform(4.0, 8.0)
        return self._next_spike > 0
