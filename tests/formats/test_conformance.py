"""Walks the documents' tables, gives every field a value of its own, and finds each in the event."""

from tests.support.decoding import Result
from tests.support.filled_records import build, records
from tests.support.records import OWN

SLOTS = {"IC": "members", "MC": "members", "IM": "ticks"}


def test_every_field_of_every_record_reaches_its_event_field_at_the_right_scale(spec):
    assert len({kind for kind, _ in spec.tables}) == 161 and spec.tables.keys() == OWN.tables.keys()
    for kind, sub_types in records(spec):
        lines, header, expected = build(spec, kind, sub_types)
        result = Result(lines)
        assert not result.rejections, (kind, sub_types)
        event = next((e for e in result.events if e.get("index_code", "").startswith("J2X9")), result.events[0])
        assert (event["family"], event["record_type"]) == (kind[:2], kind)
        if kind == "DXR":
            assert [(name, e[name]) for e in result.events for name in ("currency", "rate")] == expected
        elif kind in SLOTS:
            slots = [pair for slot in event[SLOTS[kind]] for pair in slot.items()]
            assert [("index_code", event["index_code"]), *slots] == expected
        else:
            (event,) = event.get("members") or event.get("amendments") or [event]
            header = {name: value for name, value in header.items() if name not in dict(expected)}
            seen = set()
            for name, value in expected:
                assert event.get(f"{name}_repeated" if name in seen else name) == value, (kind, sub_types, name)
                seen.add(name)
        assert {name: event.get(name) for name in header} == header, (kind, sub_types)


def test_the_tests_own_writer_spells_records_as_the_documents_do(spec):
    def sample(writer):
        lines = writer.close() + writer.divisor() + writer.stock(1) + writer.stock(1, "DIO", rafi_factor=2)
        return lines + writer.amendment(1) + writer.amendment(1, "DFF") + writer.dividend(1) + writer.dividend(100)

    assert sample(OWN) == sample(spec)
