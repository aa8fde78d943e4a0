"""What the service tells its readers of itself."""

from pydantic import Field

from indexfeed.model.base import Clock, Stored


class ServiceSettings(Stored):
    """The processors' settings that bear on an answer. Readers take them in place of their own."""

    parts: str = Field(description="INDEXFEED_PARTS.")
    closures: str = Field(description="INDEXFEED_CLOSURES.")
    deadline: Clock = Field(description="INDEXFEED_DEADLINE.")
    expected_families: str = Field(description="INDEXFEED_EXPECTED_FAMILIES.")
    days_ahead: int = Field(description="INDEXFEED_DAYS_AHEAD.")
    layouts_text: str = Field("", description="The content of the layouts file.")
