"""Two heaters, each with its share and its limits, and each cut by the guard."""

import signal

import pytest

from chfrig.errors import InputError
from chfrig.protocols.journal import Point
from chfrig.rig.run.precheck import cautions
from chfrig.rig.virtual.clock import Simulated
from tests.support.cases import preset, simulate
from tests.support.failures import NO_RETRIES, ROWS
from tests.support.live import GENTLE, TO_CHF, Live, until
from tests.support.rig_parts import PLC, WATTMETER

SECOND = (
    '[instruments.second]\ndriver = "keysight-n5700"\naddress = "TCPIP::127.0.0.1::5028::SOCKET"\n'
)
REAR = '[heaters.rear]\ninstrument = "second"\nresistance = "20 ohm"\nmax_power = "600 W"\n'
ANALOG_REAR = REAR.replace('"second"', '"plc"') + 'control = "analog"\noutput = "heat"\n'
ANALOG_REAR += 'signal = [0, 100]\nfull_scale = "120 V"\n' + PLC + WATTMETER


def two(protocol="", rear=SECOND + REAR, share='share = "70 %"'):
    return preset("qu-mudawar", protocol, ("[heater]", f"[heaters.front]\n{share}"), more=rear)


@pytest.mark.parametrize("rear", [SECOND + REAR, ANALOG_REAR + 'heater = "rear"\n'])
def test_each_gets_its_share_and_chf_is_by_their_sum(rear):
    setup, items = two(rear=rear), []
    (test,) = simulate(setup, Simulated(), [items.append])
    assert test["confirmed"] and test["heater_off"]
    assert test["bracket_w_m2"][0] < test["true_chf_w_m2"] < test["bracket_w_m2"][1]
    assert 0.003 < test["uncertainty_w_m2"] / test["chf_w_m2"] < 0.02
    assert setup.plan.max_power == pytest.approx(600 / 0.3)
    for point in (item for item in items if isinstance(item, Point)):
        front, rear = (point.stats[heater.meter].mean for heater in setup.wiring.heaters)
        assert (front, rear) == pytest.approx((0.7 * point.power, 0.3 * point.power), rel=0.005)


def test_one_heaters_fault_does_not_hide_in_the_sum():
    setup = two(share='share = "90 %"')
    (test,) = simulate(setup, Simulated(faults=["halved-reading:rear_current@200"]))
    assert (test["outcome"], test["channel"]) == ("fault", "rear_power")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rear": SECOND + REAR + 'share = "50 %"\n'}, "add up to 120%"),
        ({"rear": REAR.replace("second", "supply")}, "drives another heater"),
        ({"rear": ANALOG_REAR}, "watts.heater: say whose this is: front or rear"),
        ({"rear": ANALOG_REAR.replace(WATTMETER, "")}, "nothing measures the power of rear"),
        ({"rear": SECOND + REAR + 'control = "monitor"\n'}, "heaters.rear.control"),
        ({"rear": SECOND + REAR.replace("heaters.rear", "heater")}, "or else several"),
    ],
)
def test_what_could_not_be_shared_or_cut_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        two(**options)


def test_a_supply_that_is_only_logged_is_named():
    logged = SECOND + '[channels.aux]\ninstrument = "second"\ninput = "voltage"\nunit = "V"\n'
    assert "WILL NOT CUT the supply second" in cautions(preset("qu-mudawar", more=logged), {})[0]
    assert not any("NOT CUT" in text for text in cautions(two(), {}))


def lose_the_second(live):
    live.rig.ports["second"].mishaps.append("drop")


ACTS = {name: ROWS[name][0] for name in ("wall limit", "runner killed", "guard killed")}
ACTS |= {"one link lost": lose_the_second, "an excursion": None}


@pytest.mark.parametrize("act", ACTS.values(), ids=ACTS)
def test_both_supplies_go_off(tmp_path, act):
    with Live(two((GENTLE if act else TO_CHF) + NO_RETRIES), tmp_path) as live:
        live.heating()
        until(lambda: all(volts for volts, _ in live.rig.supplied()), "heated by both")
        act and act(live)
        until(lambda: not live.on, "off", 60)
        assert live.rig.supplied() == [(0, 0), (0, 0)]
        live.runner.send_signal(signal.SIGCONT)
        assert act or live.finish()["tests"][0]["outcome"] == "chf"
