"""Copies topics record by record, as MirrorMaker does: without transactions, and so with other offsets."""

from confluent_kafka.admin import NewTopic


def copy_topics(source, target, kinds, committed=True, repeat_every=None):
    """With `repeat_every`, some records come twice, as when a mirror restarts."""
    for kind in kinds:
        name, config = (
            f"{target.prefix}.{kind}",
            {"cleanup.policy": "compact"} if kind == "state" else {"retention.ms": "-1"},
        )
        target.admin.create_topics([NewTopic(name, len(source.partitions(kind)), config=config)])[name].result()
        producer = target.producer(**{"enable.idempotence": True})
        for number, record in enumerate(source.records(kind, committed), 1):
            for _ in range(1 + bool(repeat_every and number % repeat_every == 0)):
                producer.produce(
                    name, record.value(), record.key(), partition=record.partition(), headers=record.headers()
                )
        assert producer.flush(60) == 0
