"""However a file was saved or packed, it gives the events of the clean one."""

import codecs
import gzip

import pytest

from tests.support.csv_files import tracker
from tests.support.decoding import Result, zipped
from tests.support.records import OWN

WAYS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last newline": lambda text: text.removesuffix("\n"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n  \n"),
    "trimmed": lambda text: "".join(f"{line.rstrip()}\n" for line in text.splitlines()),
    "trimmed, no last newline": lambda text: "\n".join(line.rstrip() for line in text.splitlines()),
    "padded": lambda text: "".join(f"{line:500}\n" for line in text.splitlines()),
    "Ctrl-Z": lambda text: text + "\x1a",
    "Ctrl-Z on the last line": lambda text: text.removesuffix("\n") + "\x1a",
    "BOM": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without BOM": lambda text: text.encode("utf-16-le"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": lambda text: zipped({"folder/": "", "folder/a": text, "__MACOSX/._a": "x"}),
    "gzip in zip": lambda text: zipped({"a.gz": gzip.compress(text.encode())}),
}


@pytest.fixture(params=["fixed width", "csv"])
def clean(request):
    if request.param == "csv":
        return tracker()
    lines = OWN.close() + OWN.amendment(1, name="Société Ö", isin="ZAE000000001") + OWN.dividend(1)
    return "".join(f"{line}\n" for line in lines + OWN.stock(1) + OWN.stock(2))


@pytest.mark.parametrize("way", WAYS)
def test_the_same_events(clean, way):
    result = Result(WAYS[way](clean))
    assert not result.rejections
    assert result.facts == Result(clean).facts != []


def test_each_member_of_a_zip_is_a_file_and_a_bad_one_costs_only_itself():
    packed = bytearray(zipped({"a.csv": tracker(), "b.csv": tracker("11.0")}))
    packed[60] ^= 0xFF
    result = Result(bytes(packed), "day.zip")
    assert (result.rejection["source"]["file"], result.rejection["reason"]) == ("day.zip/a.csv", "bad_archive")
    assert {event["source"]["file"] for event in result.events} == {"day.zip/b.csv"}
