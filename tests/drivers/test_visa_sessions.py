"""The driver on VISA INSTR sessions, through minimal HiSLIP and VXI-11 fronts for the simulated analyzer."""

import math
import socket
import socketserver
import struct
import threading

import numpy as np
import pytest

from thzsounder.drivers.connect import open_analyzer


class Front(socketserver.StreamRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.scpi_port)) as self.scpi:
            self.scpi.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self.scpi.makefile("rb") as self.back:
                while self.rfile.peek(1):
                    self.answer()

    def forward(self, message):
        """Returns the analyzer's whole reply, if there is one."""
        self.scpi.sendall(message)
        if b"?" not in message:
            return b""
        if self.back.peek(1)[:1] != b"#":
            return self.back.readline()
        start = self.back.read(2)
        digits = self.back.read(int(start[1:]))
        return start + digits + self.back.read(int(digits) + 1)


class Hislip(Front):
    ADDRESS = "TCPIP0::127.0.0.1::hislip0,{}::INSTR"
    HEADER = struct.Struct("!2sBBIQ")
    INITIALIZE, DATA_END, CLEAR_COMPLETE, MESSAGE_SIZE, ASYNC_INITIALIZE, CLEAR = 0, 7, 8, 15, 17, 19

    def answer(self):
        _, kind, _, parameter, length = self.HEADER.unpack(self.rfile.read(self.HEADER.size))
        payload = self.rfile.read(length)
        self.server.heard.add(kind)
        if kind == self.DATA_END:
            if reply := self.forward(payload):
                self.wfile.write(self.HEADER.pack(b"HS", kind, 0, parameter, len(reply)) + reply)
            return
        reply = payload if kind == self.MESSAGE_SIZE else b""
        version_and_session = 0x01000001 if kind == self.INITIALIZE else 0
        response = 23 if kind == self.CLEAR else kind + 1
        self.wfile.write(self.HEADER.pack(b"HS", response, 0, version_and_session, len(reply)) + reply)


class Vxi11(Front):
    ADDRESS = "TCPIP0::127.0.0.1,{}::inst0::INSTR"
    CREATE_LINK, WRITE, READ, CLEAR = 10, 11, 12, 15
    FULL, END = 1, 4
    unread = b""

    def answer(self):
        call = self.rfile.read(int.from_bytes(self.rfile.read(4)) & 0x7FFFFFFF)
        (procedure,), arguments = struct.unpack_from("!I", call, 20), call[40:]
        self.server.heard.add(procedure)
        words, data = [], b""
        if procedure == self.CREATE_LINK:
            words = [1, 0, 4096]
        elif procedure == self.WRITE:
            words = struct.unpack_from("!I", arguments, 16)
            self.unread += self.forward(arguments[20 : 20 + words[0]])
        elif procedure == self.READ:
            (wanted,) = struct.unpack_from("!I", arguments, 4)
            data, self.unread = self.unread[:wanted], self.unread[wanted:]
            words = [self.FULL if self.unread else self.END, len(data)]
        reply = call[:4] + struct.pack(f"!{6 + len(words)}I", 1, 0, 0, 0, 0, 0, *words)
        reply += data + bytes(-len(data) % 4)
        self.wfile.write(struct.pack("!I", 0x80000000 | len(reply)) + reply)


@pytest.mark.parametrize("kind", [Hislip, Vxi11])
def test_a_sweep_equals_one_over_a_raw_socket(serve, stack, kind):
    bench, config = serve({"scene.noise": False, "sweep.points": 4096})
    front = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), kind))
    front.scpi_port, front.heard = int(bench.addresses["analyzer"].split("::")[2]), set()
    threading.Thread(target=front.serve_forever, args=(0.01,)).start()
    stack.callback(front.shutdown)
    sweeps = []
    for address in (kind.ADDRESS.format(front.server_address[1]), bench.addresses["analyzer"]):
        settings = bench.analyzer_settings.model_copy(update={"address": address})
        pna = open_analyzer(settings, config.extenders, speed=math.inf)
        stack.callback(pna.close)
        pna.configure(config.sweep)
        pna.trigger()
        sweeps.append(pna.fetch())
        pna.close()
    assert np.array_equal(*sweeps) and np.abs(sweeps[0]).min() > 0 and kind.CLEAR in front.heard
