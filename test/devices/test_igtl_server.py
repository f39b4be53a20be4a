import socket
import time
import tracemalloc

import pytest

from ultrasound_nodes.core.errors import SettingError
from ultrasound_nodes.devices.igtl.server import MOST_CLIENTS, Server

MB = 2**20


@pytest.fixture
def server(request):
    server = Server("127.0.0.1", 0, getattr(request, "param", 300))
    yield server
    server.close()


def wait_until(condition):
    while not condition():
        time.sleep(0.005)


def join(server):
    count = server.client_count
    with socket.create_connection(("127.0.0.1", server.port), 60) as link:
        wait_until(lambda: server.client_count > count)
        return link.makefile("rb")


def test_a_stalled_client_delays_nobody_and_holds_little(server):
    with join(server) as stalled, join(server) as quick:
        tracemalloc.start()
        for number in range(100):
            server.send("Image", bytes([number]) * MB)
            assert quick.read(MB)[-1] == number
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak < 10 * MB and server.skipped > 50
        # It catches up with whole messages, and ends on the newest.
        while (message := stalled.read(MB))[0] != 99:
            assert message[0] == message[-1]
    wait_until(lambda: not server.client_count)


@pytest.mark.parametrize("server", [0.2], indirect=True)
def test_a_dead_client_is_dropped(server):
    with join(server):
        server.send("Volume", bytes(64 * MB))
        wait_until(lambda: not server.client_count)
        assert server.is_idle


def test_a_late_client_gets_only_what_is_kept(server):
    server.send("Image", b"i")
    server.send("Volume", b"1", keep=True)
    server.send("Volume", b"2", keep=True)
    server.send("Reset", b"r", keep=True)
    server.send("Reset", b"0")
    with join(server) as late:
        server.send("End", b".")
        assert late.read(2) == b"2."


def test_clients_beyond_the_limit_are_turned_away(server):
    clients = [join(server) for _ in range(MOST_CLIENTS)]
    with socket.create_connection(("127.0.0.1", server.port), 60) as extra:
        assert extra.recv(1) == b"" and server.refused == 1
    for client in clients:
        client.close()


def test_a_port_in_use_is_a_clear_error(server):
    with pytest.raises(SettingError, match=r"already in use\. Set igtl_port to a free port"):
        Server("127.0.0.1", server.port)
