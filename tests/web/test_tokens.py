"""Named tokens."""

import httpx
import orjson
import pytest

from indexfeed.errors import SetupError
from indexfeed.settings import Settings
from indexfeed.web.tokens import Tokens
from tests.support.service import get


def bearing(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.scenarios
def test_tokens_are_read_again_and_requests_are_logged_by_name_and_never_with_a_token(month, tmp_path):
    (file := tmp_path / "tokens").write_text("# by team\nfund=first-secret\nrisk: second-secret\nlone-secret\n")
    with month.start("serve", tokens_file=file, token="old-secret").ready() as api:

        def statuses(*tokens, path="/indices/J200"):
            return [get(api.url + path, headers=bearing(token)).status_code for token in tokens]

        assert statuses("first-secret", "second-secret", "old-secret", "lone-secret", "fund") == [
            200,
            200,
            200,
            401,
            401,
        ]
        assert statuses("first-secret", path="/indices/first-secret?token=first-secret") == [422]
        with httpx.stream(
            "GET", f"{api.url}/changes", headers=bearing("first-secret"), trust_env=False, timeout=60
        ) as changes:
            assert next(pieces := changes.iter_bytes()) == b": listening\n\n"
            file.write_text("fund=third-secret\nrisk=second-secret\n")
            assert statuses("first-secret", "second-secret", "third-secret") == [401, 200, 200]
            assert list(pieces) == []
        file.unlink()
        assert statuses("third-secret", "old-secret") == [401, 200]
    entries = [entry for entry in map(orjson.loads, api.log.splitlines()) if "route" in entry]
    assert [(entry["name"], entry["route"], entry["status"]) for entry in entries[:4]] == [
        (name, "/indices/{code}", 401 if name == "-" else 200) for name in ("fund", "risk", "default", "-")
    ]
    assert len(entries) == 12 and "secret" not in api.log and "line 4 is not used" in api.log


def test_in_a_folder_each_file_has_the_tokens_of_its_name(tmp_path):
    (tmp_path / "fund").write_text("old==\nnew\n")
    (tmp_path / "..data").write_text("hidden")
    tokens = Tokens(Settings(tokens_file=tmp_path))
    assert [tokens.name_of(token) for token in ("old==", "new", "hidden", "")] == ["fund", "fund", None, None]


@pytest.mark.parametrize("content", [None, "", "no-name\n"])
def test_it_does_not_start_on_a_file_without_a_token(tmp_path, content):
    if content is not None:
        (tmp_path / "tokens").write_text(content)
    with pytest.raises(SetupError, match="INDEXFEED_TOKENS_FILE"):
        Tokens(Settings(tokens_file=tmp_path / "tokens"))


def test_a_slash_at_the_end_is_served_without_a_redirect(month):
    assert get(f"{month.api.url}/indices/").content == get(f"{month.api.url}/indices").content
    assert not get(f"{month.api.url}/page").is_redirect
