"""Child processes that cannot outlive their parent, even one that is killed outright."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO

# The command runs beside a shell that waits for a pipe from the parent to close, which the kernel does
# however the parent ends. The shell then ends the process group, which holds just the two of them.
_GUARDED = """
exec 3<&0 </dev/null
(trap '' TERM; exec >/dev/null 2>&1; cat <&3; kill -TERM 0; kill -CONT 0
 for _ in 1 2 3 4 5 6 7 8; do kill -0 $$ && sleep 1; done; kill -KILL 0) &
exec "$@" 3<&-
"""


class Child:
    def __init__(
        self, command: Sequence[str], *, environment: Mapping[str, str] | None = None, log: IO[bytes] | None = None
    ) -> None:
        self.process = subprocess.Popen(
            ["/bin/sh", "-c", _GUARDED, "sh", *command],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            start_new_session=True,
        )

    def stop(self, seconds: float = 10) -> int:
        """Ask, wait up to `seconds`, then insist. Returns the exit status."""
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)
        assert self.process.stdin
        if not self.process.stdin.closed:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.stdin.close()
        return self.process.wait()
