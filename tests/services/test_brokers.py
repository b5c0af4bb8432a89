"""What differs between brokers: versions, WebSockets, packet ids, dots in topics, and ways to lose events."""

import contextlib
import json
import signal
import socket
import socketserver
import subprocess
import threading
import time

import pytest

from services.sources.mqtt.connection import SILENT, BrokerConnection, Presence, Terms
from services.sources.mqtt.dotted_topics import DottedTopics
from services.sources.mqtt.embedded import embedded_broker
from services.sources.mqtt.short_connection import visiting
from tests.support.power_networks import model_file, one_load
from tests.support.servers import (
    RELTWIN,
    Mosquitto,
    Mqtt,
    Served,
    environment,
    eventually,
    free_port,
    reltwin,
)
from twin_models import InputError
from twin_models.wire.mqtt import MAX_PAYLOAD_BYTES, BrokerAddress


@contextlib.contextmanager
def connected(url, filters=("t",)):
    """Yields a running connection and the messages that it has taken."""
    presence, taken, stopping = Presence("here", "online", "offline"), [], threading.Event()
    connection = BrokerConnection(
        BrokerAddress.parse(url), f"c{free_port()}", filters, lambda: presence, bool
    )

    def take(deliveries):
        taken.extend(delivery.message for delivery in deliveries)
        connection.acknowledge(deliveries)

    thread = threading.Thread(target=connection.run, args=(take, stopping))
    thread.start()
    try:
        yield connection, taken
    finally:
        stopping.set()
        thread.join()


def comes_back(connection, taken, *payloads):
    eventually(lambda: connection.error is None)
    for payload in payloads:
        connection.publish("t", payload)
    return eventually(lambda: [message.payload for message in taken] == list(payloads))


def test_it_speaks_mqtt_5_and_learns_how_long_its_session_is_kept(mosquitto, rabbitmq):
    for broker, expiry_s in ((mosquitto, None), (rabbitmq, 86_400)):
        with connected(broker.url) as (connection, taken):
            assert comes_back(connection, taken, b"open", b"x" * 20_000, b"closed")
            assert connection.terms == Terms("5", expiry_s)


def test_it_falls_back_for_a_broker_that_hangs_up_on_mqtt_5():
    with embedded_broker(free_port()) as broker:
        with connected(str(broker)) as (connection, taken):
            assert comes_back(connection, taken, b"open")
            assert connection.terms == Terms("3.1.1", None)
        with visiting(BrokerAddress.parse(str(broker)), ["t"], "lasting", lasting=True) as visit:
            assert not visit.client.speaks_5


class StrictOldBroker(socketserver.StreamRequestHandler):
    """It refuses MQTT 5 as the standard says, and allows eight filters at a time as AWS IoT Core does."""

    def handle(self):
        while head := self.rfile.read(2):
            body = self.rfile.read(head[1])
            if head[0] == 0x10:
                self.wfile.write(b"\x20\x02\x00" + bytes([body[6] == 5]))
            elif head[0] == 0x82 and (count := body.count(b"tag")) <= 8:
                self.server.filters += count
                self.wfile.write(bytes([0x90, 2 + count]) + body[:2] + b"\x01" * count)
            elif head[0] >> 4 == 3:
                self.wfile.write(b"\x40\x02" + body[2 + body[1] :][:2])
            elif head[0] == 0xC0:
                self.wfile.write(b"\xd0\x00")
            else:
                return


def test_it_falls_back_for_a_broker_that_refuses_mqtt_5_and_subscribes_eight_at_a_time():
    filters = [f"tag{n}" for n in range(20)]
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), StrictOldBroker) as server:
        server.filters, url = 0, f"mqtt://127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        with connected(url, filters) as (connection, _):
            eventually(lambda: connection.error is None)
            assert (connection.terms.version, server.filters) == ("3.1.1", 20)
        with visiting(BrokerAddress.parse(url), filters):
            assert server.filters == 40
        server.shutdown()


def test_the_largest_messages_pass_a_websocket_whose_buffers_are_full(rabbitmq):
    with connected(rabbitmq.websocket_url) as (connection, taken):
        eventually(lambda: connection.error is None)
        connection._client.socket()._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 100_000)
        assert comes_back(connection, taken, b"open", b"x" * MAX_PAYLOAD_BYTES, b"closed")
    with connected(rabbitmq.websocket_url + "/wrong") as (connection, _):
        eventually(lambda: "check the port and the path" in connection.error)


def test_the_service_and_the_simulator_meet_over_a_websocket(tmp_path, rabbitmq):
    broker = ["--broker", rabbitmq.websocket_url]
    with Served(tmp_path / "s", "rbts-bus2", *broker) as served:
        flags = ["--history", "1h", "--duration", "0", "--json"]
        sent = json.loads(reltwin("simulate", "rbts-bus2", *broker, *flags).stdout)["events"]
        assert served.twin_after("rbts-bus2", sent)["seq"] >= 22


@pytest.mark.parametrize(
    ("url", "spelt"),
    [("ws://h", "ws://h:80/mqtt"), ("wss://u:p@h/a/b", "wss://h:443/a/b"), ("ws://h:9001/", "ws://h:9001/")],
)
def test_a_websocket_address_has_a_path(url, spelt):
    assert str(BrokerAddress.parse(url)) == spelt
    for bad in (f"{url}/a b", f"{url}/?token=1", "mqtt://h/mqtt"):
        with pytest.raises(InputError, match="give an address"):
            BrokerAddress.parse(bad)


def test_a_frozen_broker_is_noticed_long_before_the_keep_alive_ends_the_connection(mosquitto):
    with connected(mosquitto.url) as (connection, taken):
        eventually(lambda: connection.error is None)
        mosquitto.process.send_signal(signal.SIGSTOP)
        try:
            eventually(lambda: connection.error == SILENT)
        finally:
            mosquitto.process.send_signal(signal.SIGCONT)
        assert comes_back(connection, taken, b"open")
        assert connection.connection == 0


def test_on_rabbitmq_a_trip_in_flight_at_a_kill_is_not_taken_for_the_first_trip(tmp_path, rabbitmq):
    served = Served(tmp_path / "s", model_file(tmp_path), "--broker", rabbitmq.url)
    with served, Mqtt(rabbitmq.port) as mqtt:
        for state in ("open", "closed"):
            mqtt.send("one-load/telemetry/CB1", state)
        served.twin_after("one-load", 2)
        served.process.send_signal(signal.SIGSTOP)
        mqtt.send("one-load/telemetry/CB1", "open")
        time.sleep(0.2)
        served.stop(signal.SIGKILL)
        assert served.start().twin_after("one-load", 3)["metrics"]["unserved"] == 500


def test_dots_are_restored_only_where_no_other_topic_is_spelt_so():
    topics = DottedTopics(["a.b/c", "x.y", "x/y", "t/1/own"], ["t.1/", "u/"])
    delivered = ["a/b/c", "a.b/c", "x/y", "x.y", "t/1/CB1", "t/1/own", "u/CB1"]
    assert [topics.restore(t) for t in delivered] == [
        "a.b/c",
        "a.b/c",
        "x/y",
        "x.y",
        "t.1/CB1",
        "t/1/own",
        "u/CB1",
    ]


def test_on_rabbitmq_dotted_tags_twins_components_and_sparkplug_all_arrive(tmp_path, rabbitmq):
    (tmp_path / "m.json").write_text(json.dumps(one_load("v1.2")).replace('"LP1"', '"Load.1"'))
    (tmp_path / "tags.csv").write_text("topic,component,polarity\nplant.7/cb1.pos,CB1,closed\n")
    flags = ["--broker", rabbitmq.url, "--tag-map", tmp_path / "tags.csv", "--sparkplug-host", "reltwin"]
    with Served(tmp_path / "s", tmp_path / "m.json", *flags) as served, Mqtt(rabbitmq.port) as mqtt:
        mqtt.send("v1.2/telemetry/Load.1", "320")
        mqtt.publish("plant.7/cb1.pos", "0")
        assert served.twin_after("v1.2", 2)["metrics"]["unserved"] == 320
        reltwin("simulate", tmp_path / "m.json", "--broker", rabbitmq.url, "--sparkplug", "--duration", "0")
        eventually(lambda: served.get("twins/v1.2")["switched"] == {})
        status = served.get("status")
        assert "mqtt.sparkplug = true" in status["warnings"][0]
        assert status["broker_terms"] == {"version": "5", "session_expiry_s": 86_400}


def test_a_clean_stop_tells_sparkplug_nodes_the_time_of_stopping(tmp_path, mosquitto):
    served = Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url, "--sparkplug-host", "h")
    with Mqtt(mosquitto.port, "spBv1.0/STATE/h") as mqtt:
        with served:
            born, before_stop = mqtt.next(), time.time_ns() // 10**6
        stopped = mqtt.next()
    assert (born["online"], stopped["online"]) == (True, False)
    assert born["timestamp"] < before_stop <= stopped["timestamp"]


def test_a_lost_session_and_a_full_queue_are_told_and_a_plain_restart_is_not(tmp_path):
    mosquitto = Mosquitto(tmp_path / "mosquitto", more_settings="max_queued_messages 50\n")
    served = Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url)

    def restart_after(readings, seq):
        served.stop()
        with Mqtt(mosquitto.port) as mqtt:
            for number in range(readings):
                mqtt.send("one-load/telemetry/LP1", str(number + 1))
        served.start().twin_after("one-load", seq)

    with mosquitto, served:
        restart_after(40, 40)
        assert served.get("status")["data_problems"] == []
        restart_after(60, 90)
        eventually(lambda: "queue was full" in served.get("twins/one-load")["notes"][0])
        served.stop()
        mosquitto.stop()
        (mosquitto.folder / "mosquitto.db").unlink()
        mosquitto.start()
        served.start()
        eventually(lambda: "lost our session" in served.get("twins/one-load")["notes"][0])
        [problem] = served.get("status")["data_problems"]
        assert (problem["kind"], problem["count"]) == ("lost", 2)


def test_a_queue_that_overflows_while_the_service_is_stalled_is_told(tmp_path):
    with (
        Mosquitto(tmp_path / "mosquitto", more_settings="max_queued_messages 100\n") as mosquitto,
        Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url) as served,
        Mqtt(mosquitto.port) as mqtt,
    ):
        served.process.send_signal(signal.SIGSTOP)
        for number in range(1, 1501):
            mqtt.send("one-load/telemetry/LP1", str(number), wait=number == 1500)
        served.process.send_signal(signal.SIGCONT)
        eventually(lambda: "queue was full" in served.get("twins/one-load")["notes"][0])
        assert served.get("twins/one-load")["seq"] < 1500


def test_ctrl_c_in_move_leaves_no_session_behind(tmp_path):
    with (
        Mosquitto(tmp_path / "mosquitto", more_settings="log_type all\n") as mosquitto,
        Served(tmp_path / "s", model_file(tmp_path), "--broker", mosquitto.url) as served,
    ):
        where = [tmp_path / "new", "--data", served.folder / "data", "--broker", mosquitto.url]
        with subprocess.Popen([*RELTWIN, "move", "one-load", *where], env=environment()) as move:
            eventually(lambda: mosquitto.log.count("Sending SUBACK to reltwin-") == 2)
            move.send_signal(signal.SIGINT)
        name = mosquitto.log.rpartition("Sending SUBACK to ")[2].split()[0]
        with Mqtt(mosquitto.port) as mqtt:
            mqtt.send("one-load/telemetry/CB1", "open")
        assert not (tmp_path / "new").exists()
        with visiting(BrokerAddress.parse(mosquitto.url), [], name, lasting=True) as visit:
            assert visit.next_payload(0.5) is None
