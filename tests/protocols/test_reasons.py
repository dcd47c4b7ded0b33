import re
from pathlib import Path

from chfrig.protocols.reasons import EventKind, Flag, Reason

DOCS = Path(__file__).parents[2] / "docs"


def test_only_a_chf_or_a_limit_of_the_protocol_lets_a_campaign_go_on():
    going_on = {"excursion", "gradient", "superheat_limit", "power_limit", "completed", "skipped"}
    going_on |= {"wall_temperature", "superheat", "coefficient_fall", "intermittent_dryout"}
    assert {reason for reason in Reason if reason.goes_on} == going_on
    assert all(reason.latches for reason in Reason if reason.outcome == "fault")
    assert not any(reason.latches for reason in Reason if reason.goes_on)


def test_the_manual_names_every_reason_flag_and_kind_of_event():
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    assert {*Reason, *Flag, *EventKind} - set(re.findall(r"`(\w+)`", manual)) == set()
