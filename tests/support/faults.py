"""Faults to plant in a processor, with `service.patched`."""

DIES_BETWEEN_TRANSACTIONS = """
import os
from indexfeed.processor.fold import Fold
batch = Fold.batch
def broken_off(self, _, *rest):
    for commit in batch(self, 1, *rest):
        yield commit
        if commit.corrections and not commit.is_last:
            os._exit(9)
Fold.batch = broken_off
"""
"""Each index gets a transaction of its own, and the process dies after the first one that has a correction."""

NO_STATE_WRITER = """
import asyncio
from indexfeed.processor.state_writer import StateWriter
StateWriter.follow = lambda *_: asyncio.Future()
"""
