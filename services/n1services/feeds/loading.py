"""The configured feeds."""

from n1engine.errors import InputError
from n1schemas.topics import TOPICS
from n1services.config import Config
from n1services.config.sections.feeds import FeedSection
from n1services.config.sections.ingest import IngestSection
from n1services.config.sections.kafka import KafkaSection
from n1services.feeds.feed import Feed
from n1services.feeds.formats import decoder_for
from n1services.feeds.point_map import read_point_map
from n1services.grids import Grids


def load_feeds(config: Config, grids: Grids) -> dict[str, list[Feed]]:
    """The feeds of each grid that has any. Raises InputError."""
    feeds: dict[str, list[Feed]] = {}
    owners = {config[KafkaSection].topic(topic.name): "the services themselves" for topic in TOPICS}
    for name, section in sorted(config.named(FeedSection).items()):
        grid = section.grid or (next(iter(grids)) if len(grids) == 1 else "")
        if grid not in grids:
            cause = f"there is no grid {grid!r}" if grid else "it is not set, and there are several grids"
            raise InputError(config.place("feeds", name, "grid"), cause, f"Name one of {', '.join(grids)}")
        if section.topic in owners:
            cause = f"{section.topic} is used by {owners[section.topic]}"
            raise InputError(config.place("feeds", name, "topic"), cause, "Give each feed a topic of its own")
        owners[section.topic] = f"the feed {name}"
        points = read_point_map(section.map, grids[grid].model)
        decoder = decoder_for(config, name, {point.tag for point in points})
        feeds.setdefault(grid, []).append(Feed(name, section, points, decoder, config[IngestSection]))
    return feeds
