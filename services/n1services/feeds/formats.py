"""The decoder that a feed's settings ask for."""

from collections.abc import Container
from dataclasses import fields, replace
from zoneinfo import ZoneInfo

from n1engine.errors import InputError
from n1services.config import Config
from n1services.config.sections.feeds import FeedSection
from n1services.config.sections.ingest import IngestSection
from n1services.feeds import openpdc
from n1services.feeds.c37118.decoder import FrameDecoder
from n1services.feeds.json_feed import LAYOUTS, JsonDecoder, Layout
from n1services.feeds.samples import Decoder

# The formats that are not JSON. They come from PMUs.
PMU_DECODERS = {"openpdc-binary": openpdc.BinaryDecoder, "openpdc-text": openpdc.TextDecoder, "c37118": FrameDecoder}


def own_paths(section: FeedSection) -> list[str]:
    """The keys by which a feed departs from its format's layout."""
    return [field.name for field in fields(Layout) if field.name in section.model_fields_set]


def decoder_for(config: Config, name: str, tags: Container[str]) -> Decoder:
    section = config.named(FeedSection)[name]
    own = own_paths(section)
    if section.format in PMU_DECODERS:
        if own:
            raise InputError(config.place("feeds", name, own[0]), f"{section.format} is not JSON", "Remove the key")
        return PMU_DECODERS[section.format](tags)
    layout = replace(LAYOUTS[section.format], **{key: getattr(section, key) for key in own})
    zone = ZoneInfo(section.timezone) if section.timezone else None
    try:
        return JsonDecoder(tags, layout, zone, config[IngestSection].max_points, own)
    except ValueError as error:
        raise InputError(config.place("feeds", name, "tag"), str(error), 'Write it like "{station}/{name}"') from None
