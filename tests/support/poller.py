"""A source's inbox without Kafka. Its clock is the test's, so nothing waits for files to settle."""

from indexfeed.archive.register import Register
from indexfeed.delivery.inbox import Inbox
from indexfeed.delivery.sources.configured import sources
from indexfeed.settings import Settings
from tests.support.decoding import received


class Poller:
    def __init__(self, settings):
        self.now, self.register, self.count = 0, Register(), 0
        self.refusals = []
        settings = Settings(**settings)
        self.inboxes = [Inbox(s, settings, self.register.has_read, lambda: self.now) for s in sources(settings)]
        self.inbox = self.inboxes[0]

    def poll(self):
        """Lists, and takes what has settled since the poll before."""
        self.now += 5
        self.inbox.scan()
        arrivals = list(self.inbox.take())
        for arrival in arrivals:
            self.count += 1
            self.register.note_manifest(arrival.manifest(0, []) | {"received_at": received(self.count)})
            self.refusals += [arrival.file.refusal.message] if arrival.file.refusal else []
        self.inbox.note_published()
        self.inbox.source.rest()
        return {arrival.file.name: arrival.file.content for arrival in arrivals}

    def settled(self):
        return self.poll() | self.poll()

    @property
    def problem(self):
        return self.inbox.outages.problem
