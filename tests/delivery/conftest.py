from contextlib import ExitStack

import pytest

from tests.support.servers import Server


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:
        yield lambda scheme, *rest, **options: stack.enter_context(Server(scheme, tmp_path / scheme, *rest, **options))
