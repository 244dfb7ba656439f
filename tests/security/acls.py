"""The manual's table of ACLs, and a broker's."""

import re
from typing import NamedTuple

from aiokafka.protocol.admin import CreateAclsRequest, DeleteAclsRequest, DescribeAclsRequest

from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_admin
from tests.security.secured import ROOT
from tests.support.deployment import until

_CODES = {"TOPIC": 2, "GROUP": 3, "LITERAL": 3, "PREFIXED": 4, "ALLOW": 3}
_CODES |= {"READ": 3, "WRITE": 4, "CREATE": 5, "ALTER": 7, "DESCRIBE": 8}


class Acl(NamedTuple):
    user: str
    operation: str
    kind: str
    name: str  # ends in * for a prefix

    def fields(self):
        pattern = _CODES["PREFIXED" if self.name.endswith("*") else "LITERAL"]
        resource = _CODES[self.kind], self.name.removesuffix("*"), pattern
        return *resource, f"User:{self.user}", "*", _CODES[self.operation], _CODES["ALLOW"]


def documented(prefix="n1", feed=None, heading="ACLs"):
    """Each row's user is named after its first command."""
    section = (ROOT / "docs/security.md").read_text().split(f"### {heading}\n")[1].split("\n##")[0]
    header, _, *rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("|")]
    return {
        Acl(f"n1-{row[0].split('`')[1]}", *title.upper().strip().removesuffix("S").split(), name)
        for row in rows
        for title, cell in zip(header[1:], row[1:], strict=True)
        for word in re.findall(r"`(.+?)`", cell)
        if (name := feed if word == "FEED" else prefix + word.removeprefix("n1"))
    }


async def set_acls(secured, acls, granted=True):
    """Returns once the broker enforces the change."""
    async with open_admin(KafkaSection(**secured.settings("INTERNAL")), "test") as admin:
        for acl in acls:
            await admin._send_request((CreateAclsRequest if granted else DeleteAclsRequest)(*acl.fields()))
        for acl in acls:

            async def in_force(acl=acl):
                return bool((await admin._send_request(DescribeAclsRequest(*acl.fields()))).resources) == granted

            await until(in_force, str(acl))


def used(log):
    """The ACLs on which the authorizer based its decisions."""
    rule = r"resourceType=(\w+), resourceName=(\S+), patternType=(\w+), principal=User:(\S+), host=\*, operation=(\w+)"
    return {
        Acl(user, operation, kind, name + "*" * (pattern == "PREFIXED"))
        for kind, name, pattern, user, operation in re.findall(rule, log)
    }
