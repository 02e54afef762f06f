"""Models, reference answers and an in-process service for the service's tests."""

import asyncio
import json
import socket
import threading
from contextlib import contextmanager

import httpx
import numpy as np
import uvicorn
from httpx_sse import connect_sse

from tacita.data.parse import ObservationParser
from tacita.filter import Filter
from tacita.model import loads
from tacita_service.api import app_for, started
from tacita_service.folding.service import Service
from tacita_service.settings import Settings
from tests.servers import PATIENCE, eventually

# Brownian motion from N(0, 1), read with noise of std 1: `walk_posterior` is its exact answer.
WALK = """\
time: {start: 0}
states:
  x: {noise: 1, initial: {mean: 0, std: 1}}
sensors:
  y: {value: x, std: 1}
"""
UNSTARTED_WALK = WALK.replace("time: {start: 0}\n", "")
# Nonlinear, so that its estimates depend on every random number, and on the order of the observations.
WELL = """\
time: {start: 0}
states:
  x: {drift: x - x^3, noise: 0.7, initial: {mean: 0, std: 1}}
sensors:
  y: {value: x, std: 0.5}
integrator: {scheme: euler, step: 0.1}
filter: {particles: 32}
"""
# The same at a tenth of the cost, for long logs where the method does not matter.
CHEAP_WELL = WELL.replace("particles: 32", "particles: 32, method: bootstrap")


def keeping(model, count):
    return f"{model}history: {{keep: {count}}}\n"


def slow(particles=20_000, step=1e-4):
    """A model of which one unit of time takes a good part of a second."""
    return WELL.replace("step: 0.1", f"step: {step}").replace(
        "particles: 32", f"particles: {particles}, method: bootstrap"
    )


def series(count, seed=0, first=1):
    """Observations with ids, one per half unit of time."""
    readings = np.random.default_rng(seed).normal(1, 0.5, count)
    return [{"time": (first + k) / 2, "values": {"y": float(y)}, "id": f"r{first + k}"} for k, y in enumerate(readings)]


def walk_posterior(readings):
    """The Kalman filter's mean and std after (time, value) pairs."""
    now, mean, variance = 0.0, 0.0, 1.0
    for time, value in sorted(readings):
        now, variance = time, variance + time - now
        mean, variance = mean + variance / (variance + 1) * (value - mean), variance / (variance + 1)
    return mean, variance**0.5


def unbroken_filter(text, name, observations):
    """The library's filter after the observations in the order given, and its estimates."""
    model = loads(text, name=name)
    flt, parser = Filter(model), ObservationParser(model)
    return flt, [flt.assimilate(parser.parse(fields)[0]).to_dict() for fields in observations]


def unbroken(text, name, observations):
    return unbroken_filter(text, name, observations)[1]


def posterior(estimate):
    """An estimate without what depends on the order of arrival."""
    return {field: value for field, value in estimate.items() if field not in ("seq", "revises_from")}


class Api(httpx.Client):
    """A plain HTTP client, with short cuts that insist on success."""

    def __init__(self, url, **options):
        super().__init__(base_url=url, verify=False, trust_env=False, **{"timeout": PATIENCE, **options})

    def register(self, name, text, **query):
        return checked(self.put(f"/v1/models/{name}", content=text, params=query))

    def try_sending(self, name, observations, **query):
        return self.post(f"/v1/models/{name}/observations", json=observations, params=query)

    def observe(self, name, observations, **query):
        return checked(self.try_sending(name, observations, **query))

    def read(self, name, part="", **query):
        return checked(self.get(f"/v1/models/{name}/{part}".rstrip("/"), params=query))

    def everything(self, name, part="estimates", **query):
        items, after = [], 0
        while after is not None:
            page = self.read(name, part, after=after, **query)
            items, after = items + page[part], page["next"]
        return items

    def settle(self, name, seq):
        """The latest estimate, once there are so many."""
        eventually(lambda: self.read(name)["seq"] >= seq, f"estimate {seq} of {name}")
        return self.read(name, "estimate")

    @contextmanager
    def subscribe(self, name, headers=None, **query):
        """An iterator of (event, id, data)."""
        with connect_sse(
            self, "GET", f"/v1/models/{name}/estimates/stream", params=query, headers=headers or {}
        ) as source:
            assert source.response.status_code == 200
            yield ((event.event, event.id, json.loads(event.data)) for event in source.iter_sse() if event.data)

    def metrics(self):
        """Each sample's value, by its name and its label values."""
        from prometheus_client.parser import text_string_to_metric_families

        families = text_string_to_metric_families(self.get("/metrics").text)
        return {
            (sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples
        }


def checked(response):
    assert response.is_success, response.text
    return response.json()


def refused(response, status, code):
    """The problem details of a refusal."""
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json"), (
        response.text
    )
    problem = response.json()
    assert (problem["status"], problem["code"]) == (status, code)
    return problem


@contextmanager
def serving(store, **settings):
    """An `Api` for a service on a real socket in this process, which starts far sooner than `tacita serve`."""
    service = Service(Settings(store=str(store), **settings))
    config = uvicorn.Config(app_for(service), lifespan="off", ws="none", log_config=None, timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)

    async def run(listener):
        async with started(service):
            serve = asyncio.create_task(server.serve([listener]))
            while not (server.should_exit or serve.done()):
                await asyncio.sleep(0.02)
            service.begin_closing()
            await serve

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=lambda: asyncio.run(run(listener)), daemon=True)
        thread.start()
        try:
            eventually(lambda: server.started or not thread.is_alive(), "the service to start")
            with Api(f"http://127.0.0.1:{listener.getsockname()[1]}") as api:
                api.service = service
                yield api
        finally:
            server.should_exit = True
            thread.join()
