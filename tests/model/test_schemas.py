import json
import runpy

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from indexfeed.model.messages import TOPIC_MODELS
from tests.support.decoding import Result, all_files, fold_all
from tests.support.manifests import MANIFEST
from tests.support.outside import ROOT, tool_file
from tests.support.records import OWN
from tests.support.signals import one_of_each
from tests.support.stream import Stream


def schema(name):
    return json.loads((ROOT / "schemas" / f"{name}.json").read_text())


def test_generated_files_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "schemas")
    generated = runpy.run_path(ROOT / "schemas" / "generate.py")["generated"]()
    assert [path.name for path, content in generated.items() if path.read_text() != content] == [], (
        "run `make generate`"
    )
    assert set((ROOT / "schemas").glob("*.json")) <= generated.keys()


def test_real_output_of_every_type_fits_its_schema_and_the_bundle():
    results = [Result(content, validate=False) for content in [*all_files(1, None).values(), b"noise"]]
    samples = {(m["type"], m.get("record_type")): m for result in results for m in result.messages}
    samples |= {
        ("ConstituentAmended", name): Result(f).of("ConstituentAmended")[0]
        for name, f in all_files(1, None).items()
        if name.startswith("dft")
    }
    stream = Stream()
    stream.publish(OWN.close(), OWN.close(level=1))
    samples["FileWithdrawn", None] = stream.withdraw(1)
    samples["CorrectionApplied", None] = stream.run().corrections[0]
    samples |= {(signal["type"], None): signal for signal in one_of_each()}
    assert {kind for kind, _ in samples} == {model.__name__ for models in TOPIC_MODELS.values() for model in models}
    samples["IndexState", None] = fold_all(e for r in results for e in r.events)["J200"]
    samples["Manifest", None] = MANIFEST
    bundle = Draft202012Validator(schema("indexfeed"))
    for (kind, _), message in samples.items():
        Draft202012Validator(schema(kind)).validate(message)
        bundle.validate(message)


@pytest.mark.parametrize("wrong", [{"level": 5000.5}, {"level": "5E+3"}, {"change_pct": None}, {"type": "Other"}])
@pytest.mark.parametrize("name", ["IndexClosed", "indexfeed"])
def test_a_schema_refuses_floats_exponents_and_nulls(name, wrong):
    close = Result(all_files(1, None)["dfv20261215.txt"]).events[0]
    validator = Draft202012Validator(schema(name))
    assert validator.is_valid(close)
    assert not validator.is_valid(close | wrong)


@pytest.mark.parametrize(
    "wrong",
    [
        {"type": "DivisorAnnounced"},
        {"constituent_count": 2**63},
        {"extra": {"Heading": 1}},
        {"source": {"file": "dfv.txt"}},
        {"source": {"file": "dfv.txt", "sha256": "0" * 64, "received_at": "2026-12-15"}},
    ],
)
def test_the_bundle_holds_a_message_to_its_own_type_and_to_the_shared_definitions(wrong):
    close = Result(all_files(1, None)["dfv20261215.txt"]).events[0]
    assert not Draft202012Validator(schema("indexfeed")).is_valid(close | wrong)


@pytest.mark.parametrize("wrong", [{}, MANIFEST | {"size": "1"}, MANIFEST | {"warnings": None}, {"index_code": "J200"}])
def test_the_bundle_refuses_what_has_no_type_and_is_neither_manifest_nor_state(wrong):
    assert not Draft202012Validator(schema("indexfeed")).is_valid(wrong)


def test_every_field_has_a_description():
    for name, described in schema("asyncapi")["components"]["schemas"].items():
        assert all(field.get("description") for field in described["properties"].values()), name


def test_the_asyncapi_document_fits_the_asyncapi_schema():
    validator = Draft7Validator(json.loads(tool_file("asyncapi-3.0.0.json").read_text()))
    validator.validate(schema("asyncapi"))
    assert not validator.is_valid(schema("asyncapi") | {"channels": {"events": {"adress": "typo"}}})
