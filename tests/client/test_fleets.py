"""The client on a fleet."""

from itertools import islice

import pytest

from tacita_client import EstimatesMissed, ServiceError, plans
from tacita_client.subscription import Subscription
from tests.client.walk import WALK

HERD = f"{WALK}\nparameters: {{spare: 1}}\nfleet: {{key: cow, labels: [barn]}}\n"


def test_every_call_takes_a_key_and_members_are_listed_across_pages(client, name, monkeypatch):
    monkeypatch.setattr(plans, "PAGE_SIZE", 2)
    client.register(name, HERD)
    receipt = client.send(name, [{"cow": cow, "time": 1, "y": cow, "barn": "ns"[cow % 2]} for cow in range(5)])
    assert (receipt.members, receipt.new_members, receipt.estimate) == (5, 5, None)
    latest = client.observe(name, {"y": 9}, time=2, key="a/b&c", labels={"barn": "n"}).estimate
    own = {"key": "a/b&c"}
    assert (latest.key, client.estimate(name, **own), client.estimates(name, **own)) == ("a/b&c", latest, [latest])
    answers = client.forecast(name, 1, **own)[0], client.smoothed(name, **own)[0], client.ensemble(name, **own)
    assert {each.key for each in (*answers, *client.observations(name, **own))} == {"a/b&c"}
    assert client.retract(name, 1, key=3).revises_from == 1
    client.set_members(name, [{"key": 4, "parameters": {"spare": 2}}])
    client.delete_member(name, 0)
    found = client.members(name, sort="-mean.x", labels={"barn": "n"}, health=["ok", "degraded"])
    assert [(each.key, each.parameters) for each in found] == [("a/b&c", {}), ("4", {"spare": 2}), ("2", {})]
    assert ([each.key for each in client.members(name, before=2, limit=3)], client.model(name).members) == (
        ["1", "2", "3"],
        5,
    )
    with pytest.raises(ServiceError, match="is a fleet"):
        client.estimate(name)


def test_a_subscriber_to_the_whole_fleet_misses_nothing_across_a_broken_connection(client, proxy, name):
    client.register(name, HERD)
    client.send(name, [{"cow": cow, "time": 1, "y": 1} for cow in range(20)])
    proxy.faults += [1500, 2900, 4000]
    stream = client.subscribe(name, after=0)
    seen = list(islice(stream, 20))
    assert not proxy.faults
    client.send(name, [{"cow": cow, "time": 2, "y": 1} for cow in range(20)])
    seen += islice(stream, 20)
    assert sorted((int(each.key), each.seq) for each in seen) == [(cow, seq) for cow in range(20) for seq in (1, 2)]
    assert next(client.subscribe(name, key=7)).seq == 2
    client.delete(name)
    with pytest.raises(ServiceError):
        next(stream)


def test_a_gap_in_a_fleets_stream_says_where_to_go_on():
    subscription = Subscription("m", None, "5-1.2", 1)
    with pytest.raises(EstimatesMissed) as missed:
        subscription._check_gap({"after": "5-1.2", "next": "5-10.2", "message": ""})
    assert missed.value.last == "5-10.2"
    with pytest.raises(ServiceError, match="anew"):
        subscription._check_gap({"after": "5-1.2", "next": "6-0.0", "message": "the fleet has started anew"})
