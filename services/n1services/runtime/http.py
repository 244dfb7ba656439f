"""Metrics and probes for all the services of a process, on one port."""

import contextlib
import time
from collections.abc import AsyncIterator, Sequence

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from n1engine.errors import InputError
from n1services.config.sections.http import HttpSection
from n1services.runtime.runner import Runner


def _phase(runner: Runner) -> str:
    if runner.status.unprotected:
        return "its checkpoint is too large for its topic, unless the log tells of a bug; raise max.message.bytes there"
    return runner.status.phase


def build_app(runners: Sequence[Runner], registry: CollectorRegistry, http: HttpSection) -> web.Application:
    def problem(runner: Runner) -> str | None:
        idle_s = time.monotonic() - max(runner.status.last, runner.status.unanswered)
        return (
            f"no progress for {idle_s:.0f} s" if idle_s > http.live_timeout_s else runner.service.problem(time.time())
        )

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": content_type})

    async def healthz(request: web.Request) -> web.Response:
        problems = {runner.service.name: problem(runner) for runner in runners}
        body = {name: text or "ok" for name, text in problems.items()}
        return web.json_response(body, status=503 if any(problems.values()) else 200)

    async def readyz(request: web.Request) -> web.Response:
        ready = all(runner.ready and not problem(runner) for runner in runners)
        body = {runner.service.name: problem(runner) or _phase(runner) for runner in runners}
        return web.json_response(body, status=200 if ready else 503)

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/healthz", healthz), web.get("/readyz", readyz)])
    for runner in runners:
        app.add_routes(runner.service.routes())
    return app


@contextlib.asynccontextmanager
async def serving(app: web.Application, host: str, port: int) -> AsyncIterator[str]:
    """Serve the application, and yield its URL."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise InputError(
                f"HTTP address {host}:{port}",
                f"cannot listen there ({error.strerror})",
                "Choose another with --http-port, or with host and port under [http]",
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
