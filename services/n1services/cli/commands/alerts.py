"""Follow the alerts as they are raised, updated and cleared."""

import argparse

from rich.console import Console

from n1schemas import Alert
from n1schemas.topics import ALERTS
from n1services.cli.alert_lines import print_alert
from n1services.cli.launch import add_config_flags, client_kafka, read_config, run_client
from n1services.kafka.follow import following
from n1services.kafka.topics import ensure_topics
from n1services.runtime.layout import plan


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser)
    parser.add_argument("--new", action="store_true", help="leave out the events that the topic already holds")
    parser.add_argument("--json", action="store_true", help="print each event as one line of JSON")


def run(arguments: argparse.Namespace) -> int:
    config = read_config(arguments)
    kafka, console = client_kafka(config), Console()

    async def follow() -> None:
        await ensure_topics(kafka, [plan(ALERTS)])
        async with following(kafka, ALERTS.name, Alert, from_start=not arguments.new) as alerts:
            async for alert in alerts:
                if arguments.json:
                    print(alert.encode().decode(), flush=True)
                else:
                    print_alert(console, alert)

    return run_client(config, follow())
