"""A station that sets MQTT's retain flag, on each kind of broker."""

import contextlib
import json

import pytest

from cluster import own_broker
from coalloc_broker.topics import Topics
from live import up, wait_for
from wire import client


@pytest.mark.usefixtures("mosquitto")
@pytest.mark.parametrize("kind", ["mosquitto", "embedded", "own mosquitto", "own nats"])
def test_a_retained_request_is_answered_once_and_never_replayed(kind):
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(own_broker(kind.removeprefix("own "))) if kind.startswith("own") else kind
        team = stack.enter_context(up("dispatch", "--broker", broker, "--no-dashboard"))
        team.until("converged")
        topics = Topics(team.team.run)
        station = stack.enter_context(client(team.team.station("unit1").login))
        station.subscribe(topics.answer("unit1"), topics.allocation("unit1"))

        def heard(topic):
            return [json.loads(payload) for sent_on, payload in list(station.messages) if sent_on == topic]

        def ask(request, **flags):
            """It is sent again until it is answered, since a node that is away hears nothing."""

            def answered():
                station.publish(topics.update("unit1"), json.dumps(request), **flags)
                return {"id": request["id"], "ok": True} in heard(topics.answer("unit1"))

            wait_for(answered, pause=0.2, what=team.output)

        ask({"id": "retained", "bounds": {"min": 150, "max": 500}}, retain=True)
        ask({"id": "later", "bounds": {"min": 150, "max": 300}})
        ask({"id": "last of this life"})
        node = team.node("unit1")
        node.kill()
        wait_for(lambda: team.node("unit1") not in (None, node))
        ask({"id": "first of the next"})

        tickets = [answer["id"] for answer in heard(topics.answer("unit1"))]
        assert "retained" not in tickets[tickets.index("later") :]
        assert heard(topics.allocation("unit1"))[-1]["bounds"]["max"] == [300]
