"""How a consumer group shares out partitions."""

from collections.abc import Mapping
from typing import Any

from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment


class FailoverAssignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
    """Gives everything to one member; the others stand by. Member ids start with a time, so the eldest leads."""

    name = "n1-failover"

    @classmethod
    def assign(cls, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        leader = min(members)
        idle = {member: ConsumerProtocolMemberAssignment(cls.version, [], b"") for member in members}
        return {**idle, **super().assign(cluster, {leader: members[leader]})}
