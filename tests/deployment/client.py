"""What the Kubernetes tests do from inside the cluster, as a program: ACTION ARGUMENTS, answering in JSON."""

import asyncio
import json
import sys
import time
import urllib.error
import urllib.request
from collections import Counter
from pathlib import Path


def get(url, token):
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"}), timeout=5
        ) as r:
            return r.status, r.read().decode(), r.headers["Indexfeed-Stale"]
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode(), None
    except OSError as error:
        return 0, repr(error), None


def until(url, token, status, text):
    """Gives the first answer with this status and this text in its body or its staleness, or else the last."""
    deadline = time.monotonic() + 120
    while not ((found := get(url, token))[0] == int(status) and text in f"{found[1]}{found[2]}"):
        if time.monotonic() > deadline:
            break
        time.sleep(0.2)
    return found


def keep_asking(url, token, started, stop):
    statuses = Counter()
    while not Path(stop).exists():
        statuses[get(url, token)[0]] += 1
        Path(started).touch()
        time.sleep(0.03)
    return statuses


def allow(*users):
    """Each user gets the topics, groups and transactional ids that start with its name."""
    from aiokafka.conn import create_conn
    from aiokafka.protocol.admin import CreateAclsRequest

    async def create():
        connection = await create_conn("kafka", 19092)
        asked = [CreateAclsRequest(kind, user, 4, f"User:{user}", "*", 2, 3) for user in users for kind in (2, 3, 5)]
        codes = [(await connection.send(request)).creation_responses[0][0] for request in asked]
        connection.close()
        return codes

    return asyncio.run(create())


print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
