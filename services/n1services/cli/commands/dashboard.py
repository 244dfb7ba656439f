"""Serve the operator's page and its JSON routes."""

import argparse

from n1services.cli.launch import add_config_flags, run_service

PORT = 8084


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser, PORT)


def run(arguments: argparse.Namespace) -> int:
    return run_service(arguments, "dashboard", PORT)
