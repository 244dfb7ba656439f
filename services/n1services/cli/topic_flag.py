"""The flag that names a feed's topic."""

import argparse

from n1engine.errors import InputError
from n1services.config import Config
from n1services.config.sections.feeds import FeedSection
from n1services.feeds.recording import is_topic


def add_topic_flag(parser: argparse.ArgumentParser, form: str) -> None:
    parser.add_argument("--topic", help=f"the topic's whole name (that of the one {form} feed of --config)")


def checked(topic: str) -> str:
    if not is_topic(topic):
        raise InputError(f"--topic {topic}", "this is not a topic's name", "Use letters, digits and ._-")
    return topic


def chosen_topic(arguments: argparse.Namespace, config: Config, form: str) -> str:
    topics = [feed.topic for feed in config.named(FeedSection).values() if feed.format == form]
    if arguments.topic is None and len(topics) != 1:
        raise InputError("--topic", f"it is not given, and {len(topics)} {form} feeds are configured", "Name the topic")
    return topics[0] if arguments.topic is None else checked(arguments.topic)
