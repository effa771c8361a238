"""Carries lines between `llm-lens bench` and the engine of each worker. Nothing here makes or times a call.

The master talks to `llm-lens bench` over its standard streams, and each worker to an engine that it starts. Every
Locust process ends when its standard input does, so none outlives the command that started it.
"""

import functools
import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn

import gevent
import locust.main
import locust.runners
import zmq
from gevent import subprocess
from locust import User, constant, events, task
from locust.argument_parser import get_parser
from locust.env import Environment
from locust.rpc.protocol import Message
from locust.rpc.zmqrpc import BaseSocket
from locust.runners import STATE_MISSING, MasterRunner, WorkerRunner
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

LINE = 'llm-lens'
ROLL_CALL_SECONDS = 0.1
ENGINE_EXIT_SECONDS = 3
COMMAND_SILENCE_SECONDS = 5
FAILED_HANDSHAKE = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
# Derived from the workers' secret, and removed here so that the engine does not inherit it.
KEY = z85.encode(bytes.fromhex(os.environ.pop('LLM_LENS_CONNECTION_KEY')))

# Locust's own 60 s would leave a server under load for a minute after the master's machine has gone.
locust.runners.MASTER_HEARTBEAT_TIMEOUT = 10
# The user's locust.conf is for other tests, and could fork workers or set a time limit.
vars(locust.main)['get_parser'] = functools.partial(get_parser, default_config_files=[])


class Seat(User):
    """Locust starts a test only if there is a user. The calls are the engine's."""

    wait_time = constant(60)

    @task
    def wait_for_the_end(self) -> None:
        pass


def input_lines() -> Iterator[bytes]:
    """Reads in a thread, since not every system can poll a pipe."""
    pieces: list[bytes] = []
    while data := gevent.get_hub().threadpool.apply(os.read, (0, 1 << 16)):
        *ends, rest = data.split(b'\n')
        for end in ends:
            yield b''.join([*pieces, end])
            pieces = []
        pieces.append(rest)


def tell(**event: object) -> None:
    with suppress(OSError):
        print(json.dumps(event), flush=True)


def encrypt(connection: zmq.Socket[bytes]) -> None:
    """ZeroMQ's CURVE admits only a peer that knows the master's public key, which it never sends.

    So only those who can derive that key from the secret can join, or pose as the master.
    """
    if not zmq.has('curve'):
        sys.exit('llm-lens: This ZeroMQ cannot encrypt. Replace it with: pip install --force-reinstall pyzmq')
    if connection.type == zmq.ROUTER:
        connection.curve_server = True
        connection.curve_secretkey = KEY
    else:
        connection.curve_serverkey = zmq.curve_public(KEY)
        connection.curve_publickey, connection.curve_secretkey = zmq.curve_keypair()


def greets_as_zeromq(endpoint: str) -> bool:
    host, _, port = endpoint.removeprefix('tcp://').rpartition(':')
    with suppress(OSError), socket.create_connection((host.strip('[]'), int(port)), timeout=5) as probe:
        return probe.recv(1) == b'\xff'
    return False


def quit_if_refused(failed_handshakes: zmq.Socket[bytes]) -> None:
    """A master hangs up on a wrong key, but so does a forwarded port whose master has not started yet."""
    master_was_up = False
    while True:
        failure = parse_monitor_message(failed_handshakes.recv_multipart())
        if worker and worker.runner:
            return
        if master_was_up or failure['event'] == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
            tell(type='refused')
            os._exit(1)
        master_was_up = greets_as_zeromq(failure['endpoint'].decode())


def open_socket(self: BaseSocket, *args: Any) -> None:
    open_plain_socket(self, *args)
    if KEY:
        encrypt(self.socket)
    if worker:
        gevent.spawn(quit_if_refused, self.socket.get_monitor_socket(FAILED_HANDSHAKE))


# Locust has no setting for encryption. Both its sockets pass through here before they bind or connect.
open_plain_socket = BaseSocket.__init__
BaseSocket.__init__ = open_socket  # type: ignore[method-assign]


class Master:
    def __init__(self, runner: MasterRunner) -> None:
        self.runner = runner
        runner.register_message(LINE, self.pass_up)
        events.test_start.add_listener(lambda **_: tell(type='started'))
        tell(type='listening', port=runner.server.port)
        gevent.spawn(self.pass_down)
        gevent.spawn(self.call_the_roll)

    def pass_up(self, msg: Message, **_: object) -> None:
        tell(type='line', worker=msg.node_id, line=msg.data['line'])

    def pass_down(self) -> NoReturn:
        for line in input_lines():
            order = json.loads(line)
            self.runner.send_message(LINE, {'line': order['line']}, client_id=order['worker'])
        self.runner.quit()
        # Locust would go on waiting for workers that have not joined.
        os._exit(0)

    def call_the_roll(self) -> NoReturn:
        """Locust has no event for a worker that quits or misses its heartbeats."""
        told: list[str] = []
        while True:
            present = [node.id for node in self.runner.clients.all if node.state != STATE_MISSING]
            if present != told:
                tell(type='present', workers=present)
                told = present
            gevent.sleep(ROLL_CALL_SECONDS)


class Worker:
    def __init__(self) -> None:
        self.runner: WorkerRunner | None = None
        self.engine: subprocess.Popen | None = None
        events.test_start.add_listener(self.start_engine)
        events.quitting.add_listener(self.stop_engine)
        gevent.spawn(self.quit_at_end_of_input)

    def joined(self, runner: WorkerRunner) -> None:
        self.runner = runner
        # Locust counts only from the first heartbeat, and so would never miss a master that died before it.
        runner.last_heartbeat_timestamp = time.time()
        tell(type='joined')

    def start_engine(self, environment: Environment, **_: object) -> None:
        runner = environment.runner
        if self.engine or not isinstance(runner, WorkerRunner):
            return
        runner.register_message(LINE, self.pass_down)
        # Set by the command that started this process. Nothing from the master has a part in it.
        command = json.loads(os.environ['LLM_LENS_ENGINE'])
        self.engine = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        gevent.spawn(self.pass_up, self.engine, runner)

    def pass_down(self, msg: Message, **_: object) -> None:
        if self.engine:
            with suppress(OSError, ValueError):
                self.engine.stdin.write(f'{msg.data["line"]}\n'.encode())
                self.engine.stdin.flush()

    def pass_up(self, engine: subprocess.Popen, runner: WorkerRunner) -> None:
        for line in engine.stdout:
            # An engine that is killed can leave half a line.
            if line.endswith(b'\n'):
                runner.send_message(LINE, {'line': line.decode()})
        runner.quit()

    def stop_engine(self, environment: Environment, **_: object) -> None:
        environment.process_exit_code = 1
        if not self.engine:
            return
        with gevent.Timeout(ENGINE_EXIT_SECONDS, False), suppress(OSError, RuntimeError):
            self.engine.stdin.close()
            self.engine.wait()
        if self.engine.poll() is None:
            self.engine.kill()
        elif self.engine.returncode == 0:
            environment.process_exit_code = 0

    def quit_at_end_of_input(self) -> None:
        """A command that has begun to send heartbeats, and then stops, is suspended."""
        lines = input_lines()
        alive = next(lines, None) is not None
        while alive:
            alive = False
            with gevent.Timeout(COMMAND_SILENCE_SECONDS if self.engine else None, False):
                alive = next(lines, None) is not None
        if not self.runner:
            os._exit(1)
        self.runner.quit()


# Made before Locust connects, which can take minutes.
worker = Worker() if '--worker' in sys.argv else None


def on_init(runner: object, **_: object) -> None:
    if isinstance(runner, MasterRunner):
        Master(runner)
    elif worker and isinstance(runner, WorkerRunner):
        worker.joined(runner)


events.init.add_listener(on_init)
