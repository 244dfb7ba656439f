"""Copy IEEE C37.118 frames from a concentrator's or a PMU's TCP port to a Kafka topic."""

import argparse
import re

from n1engine.errors import InputError
from n1services.cli.launch import add_config_flags, client_kafka, read_config, run_client
from n1services.cli.topic_flag import add_topic_flag, chosen_topic
from n1services.feeds.c37118.bridge import Source, bridge

PORT = 4712


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="HOST[:PORT]", help=f"the concentrator (port {PORT})")
    parser.add_argument("--idcode", type=int, required=True, help="the IDCODE of its output stream")
    add_topic_flag(parser, "c37118")
    parser.add_argument("--timeout-s", type=float, default=5.0, help="seconds of silence before connecting afresh (5)")
    add_config_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    config = read_config(arguments)
    address = re.fullmatch(r"(?:([\w-]{1,63}(?:\.[\w-]{1,63})*)|\[([0-9A-Fa-f:.]+)\])(?::(\d{1,5}))?", arguments.source)
    if not address or not 0 < (port := int(address[3] or PORT)) < 65536:
        raise InputError(arguments.source, "this is not an address", "Write HOST or HOST:PORT")
    if not 0 <= arguments.idcode < 65536:
        raise InputError(
            f"--idcode {arguments.idcode}", "an IDCODE has 16 bits", "Give the one set in the concentrator"
        )
    if not 0 < arguments.timeout_s <= 3600:
        raise InputError(f"--timeout-s {arguments.timeout_s:g}", "it is out of range", "Give up to 3600 seconds")
    source = Source(address[1] or address[2], port, arguments.idcode, arguments.timeout_s)
    return run_client(config, bridge(source, client_kafka(config), chosen_topic(arguments, config, "c37118")))
