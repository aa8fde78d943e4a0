"""One notification on its way to one receiver.

Guarantee: its pieces go in order, and one that was taken is not sent again. A line is given up only if the receiver
refuses it between two notices that it takes, which say so. The line is then in the log.
"""

import logging
from collections import deque

from indexfeed.notify.burst import Notification
from indexfeed.notify.receivers import Answer, Piece, Receiver
from indexfeed.runtime import metrics

log = logging.getLogger(__name__)

_REFUSALS = 3
"""Of one piece, before its words are suspected."""
_WARNING = "This receiver keeps refusing a message, which is now tried in parts."
_LOSS = "Lines that this receiver refused: {}. See the log of notify, `indexfeed status` and `indexfeed corrections`."


class Letter:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._refusals = 0
        self._is_warned = False
        self._refused: list[Piece] = []
        self.is_begun = False
        """Whether the receiver has taken anything of it. Until then it may be written anew."""

    def write(self, notification: Notification) -> None:
        self.title, self._pieces = notification.title, deque(self._receiver.pieces(notification))

    async def send(self) -> Answer:
        """Goes on until all is sent, or gives the answer after which to wait."""
        while self._pieces:
            answer = await self._receiver.send(self._pieces[0])
            if answer.is_taken:
                self._pieces.popleft()
                self.is_begun, self._refusals = True, 0
            elif answer.is_away:
                return answer
            elif self._is_warned:
                self._halve(self._pieces.popleft())
            else:
                # No status tells a bad message from a bad receiver for all services, but whether it takes another does.
                self._refusals += 1
                if self._refusals < _REFUSALS or not (answer := await self._say(_WARNING)).is_taken:
                    return answer
                self.is_begun = self._is_warned = True
        return await self._give_up() if self._refused else Answer(is_taken=True)

    def _halve(self, piece: Piece) -> None:
        """Gets past a length limit that Apprise does not know, and finds the line that a filter objects to."""
        lines = piece["body"].strip("\r\n").splitlines(keepends=True)
        if middle := len(lines) // 2:
            self._pieces.extendleft(piece | {"body": "".join(half)} for half in (lines[middle:], lines[:middle]))
        else:
            self._refused.append(piece)

    async def _give_up(self) -> Answer:
        refused, self._refused, self._is_warned = self._refused, [], False
        if (answer := await self._say(_LOSS.format(len(refused)))).is_taken:
            for piece in refused:
                log.error("receiver %s refuses this line: %s", self._receiver.name, piece["body"].strip())
            metrics.notifier().notifications.labels(self._receiver.name, "refused").inc()
        else:  # it has gone down, so the lines may not be at fault
            self._pieces.extend(refused)
        return answer

    async def _say(self, notice: str) -> Answer:
        for piece in self._receiver.pieces(Notification(self.title, notice, "failure")):
            if not (answer := await self._receiver.send(piece)).is_taken:
                break
        return answer
