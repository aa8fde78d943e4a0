"""Every public name of a release is still there. COMMIT.names is what `public_names` gave at that commit."""

from pathlib import Path

import pytest

from tests.compatibility.public_names import public_names
from tests.support.outside import ROOT

REMOVED = {"field IndexState.standings"}
"""Each has its upgrade step in CHANGELOG.md."""


@pytest.mark.parametrize("release", sorted(Path(__file__).parent.glob("*.names")), ids=lambda path: path.stem)
def test_no_public_name_is_gone(release):
    released = set(release.read_text().splitlines())
    assert len(released) > 500 and released - public_names(ROOT) == REMOVED
