"""One module for each thing that `generate.py` writes, and the models that they describe."""

from pydantic import BaseModel

from indexfeed.model.files import Manifest, Sighting
from indexfeed.model.messages import TOPIC_MODELS
from indexfeed.model.service import ServiceSettings
from indexfeed.model.state import IndexState

MODELS: dict[str, tuple[type[BaseModel], ...]] = {
    **TOPIC_MODELS,
    "files": (Manifest,),
    "sightings": (Sighting,),
    "state": (IndexState,),
    "service": (ServiceSettings,),
}
ALL_MODELS = [model for models in MODELS.values() for model in models]
