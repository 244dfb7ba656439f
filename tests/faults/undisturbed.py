"""The alerts of an undisturbed run on one state: the same services, without Kafka, restarts or history."""

from dataclasses import dataclass

from n1schemas import Alert, Ranking, Task
from n1services.config.sections.alerts import AlertsSection
from n1services.ingest.service import Ingest
from n1services.publisher.service import Publisher
from n1services.worker.service import Worker
from tests.support.machines import Driver
from tests.support.small_grid import snapshot

_ERRORS = 4  # two estimates, each within two standard errors


@dataclass(frozen=True)
class Undisturbed:
    levels: dict  # by alert_id
    near_a_threshold: set

    def differences(self, standing):
        """Alerts that are missing, and phantom ones; an alert at the wrong level is both."""
        overloaded = {key.rsplit("/", 1)[1] for key, level in self.levels.items() if level == "overloaded"}
        found = {
            key: event["level"]
            for key, event in standing.items()
            # The alerts that foretold an overload stand while it lasts, so they depend on the way there.
            if key in self.levels or event["kind"] == "health" or not overloaded & {event["subject"], *event["related"]}
        }
        missing = [f"{key} is missing" for key, level in self.levels.items() if found.get(key) != level]
        phantom = [f"{key} is a phantom" for key, level in found.items() if self.levels.get(key) != level]
        return sorted(text for text in missing + phantom if text.split()[0] not in self.near_a_threshold)


def undisturbed(context, name, export):
    grid, layout, options = context.grids[name], context.layout, context.config[AlertsSection]
    shards, number = grid.options.shards, layout.grid_partition(name)
    partitions = [("tasks", layout.task_partition(name, n)) for n in range(shards)] if shards > 1 else []
    ingest, publisher = Driver(Ingest(context)), Driver(Publisher(context))
    worker = Driver(Worker(context), partitions or [("states", number)])
    (state,) = ingest.give("measurements", snapshot(export, ingest.now, name))
    worker.give("states", state, number)
    messages = publisher.give("states", state) + publisher.wait()
    for task in [each for each in messages if isinstance(each, Task)]:
        worker.give("tasks", task, layout.task_partition(name, task.shard))
    for result in worker.work():
        messages += publisher.give("results", result)
    messages += publisher.wait(options.marginal_on_delay_s + 1)
    (ranking,) = [each for each in messages if isinstance(each, Ranking)]
    assert ranking.status == "ok"

    def is_near(risk, error):
        # Just past the hysteresis an alert clears too, but only after the long delay.
        low, high = (risk or 0) - _ERRORS * (error or 0), (risk or 0) + _ERRORS * (error or 0)
        thresholds = grid.settings.warning, grid.settings.emergency
        return any(low <= each and high >= (1 - 2 * options.hysteresis) * each for each in thresholds)

    near = {f"{name}/fault/{row.id}" for row in ranking.faults if is_near(row.probability, row.std_error)}
    near |= {
        f"{name}/element/{row.id}" for row in ranking.elements if is_near(row.worst_probability, row.worst_std_error)
    }
    alerts = [each for each in messages if isinstance(each, Alert) and each.grid == name]
    return Undisturbed({alert.alert_id: alert.level for alert in alerts}, near)
