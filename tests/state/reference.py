"""The rules of docs/state.md, written to be obvious. It looks at all messages every time and remembers nothing."""

import datetime as dt
from collections import defaultdict
from functools import cache
from itertools import groupby

from tests.support.decoding import CALENDAR

HOMES = {"J200": "DF", "J203": "DF", "J141": "DE", "J143": "DH"}
PARTS = {
    "IndexClosed": "close",
    "DivisorAnnounced": "divisor",
    "ConstituentAmended": "amendments",
    "ExDividendScheduled": "dividends",
    "AmendmentsForecast": "forecast",
}
LISTS = ("constituents", "opening")
DAILY = ("close", "constituents", "divisor", "opening")


def part(event):
    return PARTS.get(event["type"]) or {"close": "constituents", "open": "opening", "review": "review"}[event["basis"]]


def day(event):
    return event.get("tracker_date", event["date"])


def evening(event):
    return event["source"]["file_date"]


def received(message):
    return message["source"]["received_at"]


def is_whole(event):
    return event.get("complete", True)


def plus(day, days):
    return str(dt.date.fromisoformat(day) + dt.timedelta(days))


def not_withdrawn(messages):
    withdrawals = [m for m in messages if m["type"] == "FileWithdrawn"]
    return [
        m
        for m in messages
        if not any(w["source"]["sha256"] == m["source"]["sha256"] and received(w) >= received(m) for w in withdrawals)
    ]


class Reference:
    def __init__(self, messages, code):
        messages = not_withdrawn(messages)
        self.code = code
        self.events = [m for m in messages if m.get("index_code") == code]
        self.covers = [(c, received(m)) for m in messages if m["type"] == "FileDecoded" for c in m["coverage"]]
        self.covers_by_day = defaultdict(list)
        for cover, when in self.covers:
            self.covers_by_day[cover["date"]].append((cover, when))
        self.nearby = cache(self.events_near)
        self.counted = [event for event in self.events if not self.is_void(event)]
        self.standing = [event for each in sorted(set(map(day, self.counted))) for event in self.standing_on(each)]
        self.dividends = [event for event in self.standing if part(event) == "dividends"]
        self.standing = [event for event in self.standing if not self.is_repeated(event)]

    def is_named(self, event):
        rows = event.get("members") or event.get("amendments") or [event]
        return part(event) in ("close", "divisor") or any(row.get("header_index_code") == self.code for row in rows)

    def events_near(self, today):
        first, last = plus(today, -14), plus(today, 14)
        return [event for event in self.events if first <= day(event) <= last]

    def owners(self, near):
        named = {e["family"] for e in near if self.is_named(e) and part(e) != "dividends"}
        return named | {e["family"] for e in near if e["family"] == HOMES.get(self.code)}

    def claim(self, event, today=None):
        near = self.nearby(today or day(event))
        same = [e for e in near if (e["family"], part(e)) == (event["family"], part(event))]
        if event["family"] == HOMES.get(self.code):
            return 3
        if part(event) in LISTS and any(map(self.is_named, same)):
            return 2
        return int(event["family"] in self.owners(near))

    def is_void(self, event):
        near = self.nearby(today := day(event))
        if len({e["family"] for e in near}) == 1:
            return False
        if event["family"] == "NT":
            return bool((self.owners(near) | {e["family"] for e in near if part(e) == "dividends"}) - {"NT"})
        claim, belongs_elsewhere = (
            self.claim(event),
            self.owners(near) - {"NT"} or any(e["family"] == "DF" for e in near),
        )
        if claim == 0 and event["family"] != "DF" and part(event) != "dividends" and belongs_elsewhere:
            return True
        return part(event) in LISTS and any(
            part(e) == part(event) and day(e) <= today and self.claim(e, today) > claim for e in near
        )

    def standing_on(self, today):
        def order(event):
            return (
                self.claim(event),
                event["family"] == "DF",
                received(event),
                event["family"],
                part(event) != "divisor",
                part(event),
            )

        events = sorted((event for event in self.counted if day(event) == today), key=order)
        divisors = {(received(event), event["family"]) for event in events if part(event) == "divisor"}
        held = {}
        for _, account in groupby(events, key=order):
            account = list(account)
            name = part(account[0])
            for rows in ("amendments", "dividends"):
                if name == "divisor" and rows in held:
                    first = held[rows][0]
                    if (received(first), first["family"]) in divisors or (rows, self.claim(first)) == ("amendments", 0):
                        del held[rows]
            if name not in held or is_whole(account[0]) or not is_whole(held[name][0]):
                held[name] = account
        return [event for account in held.values() if not self.is_resent_without(account[0]) for event in account]

    def is_resent_without(self, event):
        if part(event) == "forecast":
            return day(event) in self.days_that_drop(event)
        files = {}
        for cover, when in self.covers_by_day[day(event)]:
            if cover["series"].startswith(event.get("record_type", "csv")):
                files.setdefault(when, {})[cover["part"]] = cover
        first = files[received(event)]
        named = {code for cover in first.values() for code in cover["named"]}
        for later in (covers for when, covers in files.items() if when > received(event)):
            mentions = [later[name] for name in (part(event), "divisor") if name in later]
            if any(self.code in c["indices"] + c["doubted"] or c["all_doubted"] for c in mentions):
                continue
            if (
                list(later) == [part(event)]
                and not later[part(event)]["indices"]
                and part(event) not in ("close", "divisor")
            ):
                return True
            restates = part(event) in later or ("divisor" in first and "divisor" in later)
            if (
                restates
                and self.code not in named
                and named
                and named <= {c for v in later.values() for c in v["named"]}
            ):
                return True
        return False

    def days_that_drop(self, forecast):
        return [
            cover["date"]
            for cover, when in self.covers
            if cover["part"] == "forecast"
            and cover["series"].startswith(forecast.get("record_type", "csv"))
            and (cover["date"], when) > (day(forecast), received(forecast))
            if self.code not in cover["indices"] + cover["doubted"] and not cover["all_doubted"]
        ]

    def is_repeated(self, event):
        def key(dividend):
            return dividend["constituent_code"], dividend["date"], dividend.get("dividend_code")

        later = (e for e in self.dividends if day(e) > day(event))
        return part(event) == "dividends" and key(event) in map(key, later)

    def best_first(self, name):
        events = [e for e in self.standing if part(e) == name]
        events = [e for e in events if name in ("amendments", "dividends") or self.is_its_familys_newest(e)]
        return sorted(events, key=lambda e: (is_whole(e), day(e)), reverse=True)

    def is_its_familys_newest(self, event):
        """Of closes and divisors, of its two newest days."""
        kind = event["record_type"], part(event), is_whole(event)
        days = sorted({day(e) for e in self.events if (e["record_type"], part(e), is_whole(e)) == kind})
        return day(event) in days[-2 if part(event) in ("close", "divisor") else -1 :]

    def state(self):
        """Each part as the files and ids of its events; and what the readiness waits for."""
        evenings = sorted({evening(e) for e in self.events if part(e) != "forecast"})[-11:]
        state = {name: self.best_first(name)[:2] for name in ("close", "divisor")}
        for name in LISTS:
            state[name] = [e for e in self.best_first(name) if len(evenings) < 11 or evening(e) >= evenings[0]][:1]
        newest = max((day(e) for e in self.events if part(e) in ("close", "divisor")), default=None)
        remembered = min([plus(max(map(day, self.events)), -62), *evenings[:1]])
        for name in ("amendments", "dividends"):
            state[name] = [
                e
                for e in self.best_first(name)
                if day(e) >= remembered and (not newest or e["date"] >= plus(newest, -14))
            ]
        final = max(
            (day(e) for name in (*DAILY, "amendments") for e in state[name][: 1 if name in DAILY else None]), default=""
        )
        forecasts = [e for e in self.best_first("forecast") if not self.days_that_drop(e)][:1]
        state["forecast"] = [e for e in forecasts if any(a["effective_date"] > final for a in e["amendments"])]

        counted = [e for e in self.counted if part(e) != "forecast"]
        recent = [e for e in counted if evening(e) >= evenings[0]]
        recent = recent or [e for e in counted if day(e) >= remembered or self.is_its_familys_newest(e)]
        date = max(map(evening, recent), default=None)
        came = {part(e) for e in self.standing if evening(e) == date and is_whole(e)}
        awaited = set(map(part, recent)) & set(DAILY)
        if awaited and len(evenings) == 1 and {e["family"] for e in recent} != {"NT"}:
            awaited |= {name for name in DAILY if not self.is_left_out(name, recent, date)}
        missing = [name for name in DAILY if name in awaited and name not in came]
        if self.is_retired(evenings):
            state |= {"constituents": [], "opening": [], "forecast": []}
            missing = [name for name in DAILY if name in awaited]
        return {name: sorted((received(e), e["id"]) for e in events) for name, events in state.items()}, date, missing

    def is_left_out(self, name, events, tonight):
        """Whether only markers name the index, and its family's file of that part has come without it."""
        if name not in ("close", "divisor") or any(self.is_named(e) for e in self.events if part(e) in DAILY):
            return False
        family = max((e for e in events if part(e) in DAILY), key=lambda e: (day(e), part(e), e["family"]))["family"]
        covers = self.covers_by_day[tonight if name == "close" else CALENDAR.trading_days_after(tonight, 1)]
        return HOMES.get(self.code) != family and any(
            (c["part"], c["family"]) == (name, family) and not c["all_doubted"] and self.code not in c["doubted"]
            for c, _ in covers
        )

    def is_retired(self, evenings):
        series = {e["record_type"] for e in self.events if part(e) in ("close", "divisor")}
        series |= {
            e["record_type"]
            for e in self.events
            if part(e) in LISTS and (len(evenings) < 11 or evening(e) >= evenings[0])
        }
        return bool(evenings) and any(
            cover["series"] in series
            and not cover["all_doubted"]
            and cover["date"] > CALENDAR.trading_days_after(evenings[-1], 11)
            for cover, _ in self.covers
        )
