"""Java and TypeScript, generated from `schemas/` by the real tools, read an evening of every family."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from indexfeed.model.messages import TOPIC_MODELS
from tests.support.decoding import Result, all_files, fold_all
from tests.support.manifests import MANIFEST
from tests.support.outside import ROOT, tool, tool_file
from tests.support.records import OWN
from tests.support.signals import one_of_each
from tests.support.stream import Stream

pytestmark = [pytest.mark.scenarios, pytest.mark.xdist_group("other_languages")]

BUNDLE = ROOT / "schemas" / "indexfeed.json"
READERS = Path(__file__).parent / "other_languages"
MESSAGE_TYPES = {model.__name__ for models in TOPIC_MODELS.values() for model in models}


def run(name, *arguments, **options):
    done = subprocess.run([tool(name), *arguments], capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stderr[:3000] + done.stdout[:3000]
    return done.stdout


def definitions():
    return set(json.loads(BUNDLE.read_text())["$defs"])


@pytest.fixture(scope="module")
def evening():
    """Pairs of a definition's name and a value: the evening, and what a sound evening lacks."""
    files = all_files(1, None) | {"noise.txt": b"noise"}
    results = [Result(content, name, MANIFEST["received_at"], validate=False) for name, content in files.items()]
    messages = [message for result in results for message in result.messages]
    states = fold_all(messages)
    stream = Stream(OWN.close(), OWN.close(level=1))
    messages += [stream.withdraw(1), *stream.run().corrections, *one_of_each()]
    messages.append(stream.events[0] | {"extra": {"An unknown heading": "é"}})
    assert {message["type"] for message in messages} == MESSAGE_TYPES
    assert any(member.get("shares", 0) > 2**31 for message in messages for member in message.get("members", ()))
    return [
        *((message["type"], message) for message in messages),
        *(("IndexState", state) for state in states.values()),
        ("Manifest", MANIFEST),
    ]


def generate_java(schemas, folder):
    run(
        "mvn",
        *("--batch-mode", "--quiet", "--offline", "--file", tool_file("java/pom.xml")),
        f"-Dmaven.repo.local={tool_file('java/repository')}",
        "org.jsonschema2pojo:jsonschema2pojo-maven-plugin:generate",
        f"-Djsonschema2pojo.sourceDirectory={schemas}",
        "-Djsonschema2pojo.targetPackage=jse",
        f"-Djsonschema2pojo.outputDirectory={folder}",
    )
    return list((folder / "jse").glob("*.java"))


@pytest.fixture(scope="module")
def java_sources(tmp_path_factory):
    return generate_java(BUNDLE, tmp_path_factory.mktemp("java"))


@pytest.fixture(scope="module")
def through_java(java_sources, tmp_path_factory):
    classes = tmp_path_factory.mktemp("classes")
    classpath = f"{classes}{os.pathsep}{tool_file('java/jackson')}/*"
    run("javac", "-cp", classpath, "-d", classes, *java_sources, READERS / "WriteBack.java")

    def write_back(pairs):
        lines = "".join(f"{name} {json.dumps(value)}\n" for name, value in pairs)
        return [json.loads(line) for line in run("java", "-cp", classpath, "WriteBack", input=lines).splitlines()]

    return write_back


def test_java_gets_one_class_for_each_definition(java_sources):
    classes = {source.stem for source in java_sources}
    assert classes == definitions() - {"AnyMessage"} | {"Indexfeed"}
    assert classes >= MESSAGE_TYPES | {"IndexState", "Manifest", "Source", "Member"}


def test_java_writes_back_an_evening_unchanged(through_java, evening):
    for (name, value), written in zip(evening, through_java(evening), strict=True):
        assert written == value, name


def test_java_holds_the_largest_integer_and_writes_back_only_declared_fields(through_java):
    manifest = MANIFEST | {"last_offset": 2**63 - 1, "withdrawal": {"reason": "a slip"}}
    later = manifest | {"unknown": 1, "withdrawal": {"reason": "a slip", "unknown": 1}}
    assert through_java([("Manifest", later)]) == [manifest]


def test_the_schemas_of_single_messages_give_java_no_32_bit_integer(tmp_path):
    single = shutil.copytree(
        ROOT / "schemas", tmp_path / "schemas", ignore=lambda _, names: [n for n in names if not n[0].isupper()]
    )
    java = "".join(source.read_text() for source in generate_java(single, tmp_path / "java"))
    assert "private Long shares;" in java
    assert re.findall(r"private Integer (\w+)", java) == []


def generate_typescript(folder, *options):
    run("json2ts", "--input", BUNDLE, "--output", folder / "indexfeed.ts", *options)
    return (folder / "indexfeed.ts").read_text()


def test_typescript_gets_one_type_for_each_definition(tmp_path):
    names = re.findall(r"(?m)^export (?:interface|type) (\w+)", generate_typescript(tmp_path))
    assert sorted(names) == sorted({*definitions(), "Indexfeed"})


def test_typescript_checks_an_evening_and_narrows_on_type(evening, tmp_path):
    # Without an index signature, a field that its type lacks is an error.
    generate_typescript(tmp_path, "--no-additionalProperties")
    messages = {f"v{n}": value for n, (name, value) in enumerate(evening) if name in MESSAGE_TYPES}
    states = {f"v{n}": value for n, (name, value) in enumerate(evening) if name == "IndexState"}
    module = [
        'import type * as jse from "./indexfeed";',
        *(f"const v{n}: jse.{name} = {json.dumps(value)};" for n, (name, value) in enumerate(evening)),
        f"export const messages: jse.AnyMessage[] = [{', '.join(messages)}];",
        f"export const states: jse.IndexState[] = [{', '.join(states)}];",
    ]
    (tmp_path / "evening.ts").write_text("\n".join(module))
    shutil.copy(READERS / "reader.ts", tmp_path)
    run("tsc", "--strict", "--target", "es2022", "--module", "nodenext", "reader.ts", cwd=tmp_path)

    stocks = []
    for message in messages.values():
        if message["type"] in ("ConstituentsListed", "ExDividendScheduled"):
            stocks += message.get("members", [message])
    assert json.loads(run("node", tmp_path / "reader.js")) == {
        "shares": [stock.get("shares") for stock in stocks],
        "levels": [state.get("close", {}).get("level") for state in states.values()],
    }
