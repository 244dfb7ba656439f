"""What the commands that use Kafka share: their flags, and starting services."""

import argparse
import asyncio
import os
import sys
from collections.abc import Coroutine, Mapping
from pathlib import Path
from typing import Any

from aiokafka.errors import KafkaError

from n1services import assembly
from n1services.config import Config, load_config
from n1services.config.sections.kafka import KafkaSection
from n1services.config.sections.log import LogSection
from n1services.runtime.context import Context
from n1services.runtime.host import exit_on_sigterm, serve
from n1services.runtime.logs import set_up_logs

Flags = dict[tuple[str, ...], tuple[str, Any]]  # for each key of the configuration, its flag and value
BROKER_PORT = 19092
_KEYS = {"kafka": ("kafka", "bootstrap_servers"), "prefix": ("kafka", "prefix"), "http_port": ("http", "port")}


def add_config_flags(parser: argparse.ArgumentParser, default_port: int | None = None) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="the TOML file (the variable N1_CONFIG)")
    parser.add_argument("--kafka", metavar="HOST:PORT", help="the brokers, with commas between")
    parser.add_argument("--prefix", help="the start of topic names (n1)")
    if default_port is not None:
        parser.add_argument("--http-port", metavar="PORT", help=f"for metrics and probes ({default_port})")


def read_config(
    arguments: argparse.Namespace, more: Flags | None = None, env: Mapping[str, str] = os.environ
) -> Config:
    flags: Flags = {
        keys: ("--" + name.replace("_", "-"), value)
        for name, keys in _KEYS.items()
        if (value := getattr(arguments, name, None)) is not None
    }
    return load_config(getattr(arguments, "config", None), flags | (more or {}), env)


def run_service(arguments: argparse.Namespace, name: str, default_port: int) -> int:
    exit_on_sigterm()
    context = Context(read_config(arguments))
    set_up_logs(context.config[LogSection])
    serve(context, assembly.build(context, [name]), default_port)
    return 0


def client_kafka(config: Config) -> KafkaSection:
    """The configured brokers, or else the embedded one of `n1 run`."""
    kafka = config[KafkaSection]
    if "bootstrap_servers" in kafka.model_fields_set:
        return kafka
    return kafka.model_copy(update={"bootstrap_servers": f"127.0.0.1:{BROKER_PORT}"})


def run_client(config: Config, work: Coroutine[Any, Any, None]) -> int:
    """Run a command that, unlike a service, gives up when Kafka is not there."""
    exit_on_sigterm()
    set_up_logs(config[LogSection])
    try:
        asyncio.run(work)
    except KeyboardInterrupt:
        pass
    except (KafkaError, TimeoutError) as error:
        brokers = client_kafka(config).bootstrap_servers
        print(f"n1: Kafka at {brokers} does not answer ({type(error).__name__}). Check --kafka.", file=sys.stderr)
        return 1
    return 0
