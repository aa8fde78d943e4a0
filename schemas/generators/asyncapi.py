"""The AsyncAPI document: the topics, with their keys, headers and messages."""

from importlib.metadata import version

from generators import ALL_MODELS, MODELS
from generators.json_schemas import definitions
from indexfeed.model import Json
from indexfeed.model.messages import TOPIC_MODELS

TOPICS = {
    "raw": ("Every line of every file, unchanged but for its line feed.", "The file's SHA-256."),
    "files": ("One manifest for each archived file, withdrawal and acceptance.", "The file's SHA-256."),
    "sightings": ("Files that were read, and whose bytes were known.", "The file's SHA-256."),
    "events": ("Every event about an index.", "The index code."),
    "reference": ("Exchange rates and instrument prices.", "The currency or the ISIN."),
    "reports": ("How decoding each file went, and which were withdrawn.", "The file's SHA-256."),
    "corrections": ("Which events have stopped standing, and which figures differ.", "The index code."),
    "readiness": ("The go signal: whether an evening can be acted on.", "The index code."),
    "state": ("The current state of each index; compacted.", "The index code."),
    "service": ("The service's settings, for its readers; compacted.", "settings; ignore other keys."),
}
HEADERS = {
    "ce_specversion": "1.0",
    "ce_id": "The message's id.",
    "ce_source": "Names this delivery of the file.",
    "ce_type": "The message's type.",
    "ce_subject": "The message's key.",
    "ce_time": "When the file was received.",
    "content-type": "application/json",
    "ce_morefollows": "true if the same file has a further message in this partition; else absent.",
}


def asyncapi() -> Json:
    template = "#/components/schemas/{model}"
    schemas = definitions(ALL_MODELS, template)
    schemas["CloudEventsHeaders"] = {
        "type": "object",
        "required": list(HEADERS)[:-1],
        "properties": {name: {"type": "string", "description": words} for name, words in HEADERS.items()},
    }
    words = "In a partition's last state, the offset in that partition of the events from which to follow on."
    schemas["StateHeaders"] = {
        "type": "object",
        "properties": {"events_offset": {"type": "string", "description": words}},
    }
    channels: Json = {}
    for topic, (description, key) in TOPICS.items():
        common: Json = {"bindings": {"kafka": {"key": {"type": "string", "description": key}}}}
        if topic in TOPIC_MODELS or topic == "state":
            common["headers"] = {
                "$ref": template.format(model="StateHeaders" if topic == "state" else "CloudEventsHeaders")
            }
        messages: Json = {
            m.__name__: {"payload": {"$ref": template.format(model=m.__name__)}} for m in MODELS.get(topic, ())
        }
        messages = messages or {"Line": {"contentType": "application/octet-stream"}}
        channels[topic] = {
            "address": f"{{prefix}}.{topic}",
            "description": description,
            "parameters": {"prefix": {"default": "jse"}},
            "messages": {name: {"name": name, **message, **common} for name, message in messages.items()},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "indexfeed",
            "version": version("indexfeed"),
            "description": "FTSE/JSE index data. Read every topic with isolation.level=read_committed.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": channels,
        "operations": {topic: {"action": "send", "channel": {"$ref": f"#/channels/{topic}"}} for topic in TOPICS},
        "components": {"schemas": schemas},
    }
