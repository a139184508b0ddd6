"""The driver on a VISA INSTR session, through a minimal HiSLIP (IVI-6.1) front for the simulated analyzer."""

import math
import socket
import socketserver
import struct
import threading

import numpy as np

from thzsounder.drivers.connect import open_analyzer

HEADER = struct.Struct("!2sBBIQ")
INITIALIZE, DATA_END, CLEAR_COMPLETE, MESSAGE_SIZE, ASYNC_INITIALIZE, ASYNC_CLEAR = 0, 7, 8, 15, 17, 19
REPLIES = {INITIALIZE: 1, CLEAR_COMPLETE: 9, MESSAGE_SIZE: 16, ASYNC_INITIALIZE: 18, ASYNC_CLEAR: 23}


class Front(socketserver.StreamRequestHandler):
    def handle(self):
        with (
            socket.create_connection(("127.0.0.1", self.server.scpi_port)) as scpi,
            scpi.makefile("rb") as back,
        ):
            while header := self.rfile.read(HEADER.size):
                _, kind, _, parameter, length = HEADER.unpack(header)
                payload = self.rfile.read(length)
                self.server.heard.add(kind)
                if kind != DATA_END:
                    self.reply(REPLIES[kind], 0x01000001, payload * (kind == MESSAGE_SIZE))
                    continue
                scpi.sendall(payload)
                if b"?" in payload:
                    self.reply(DATA_END, parameter, read_reply(back))

    def reply(self, kind, parameter, payload):
        parameter *= kind in (REPLIES[INITIALIZE], DATA_END)
        self.wfile.write(HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)


def read_reply(back):
    if back.peek(1)[:1] != b"#":
        return back.readline()
    start = back.read(2)
    digits = back.read(int(start[1:]))
    return start + digits + back.read(int(digits) + 1)


def test_a_sweep_over_hislip_equals_one_over_a_socket(serve, stack):
    bench, config = serve({"scene.noise": False, "sweep.points": 4096})
    front = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Front))
    front.scpi_port, front.heard = int(bench.addresses["analyzer"].split("::")[2]), set()
    threading.Thread(target=front.serve_forever, args=(0.01,)).start()
    stack.callback(front.shutdown)
    sweeps = []
    for address in (
        f"TCPIP0::127.0.0.1::hislip0,{front.server_address[1]}::INSTR",
        bench.addresses["analyzer"],
    ):
        pna = open_analyzer(
            bench.analyzer_settings.model_copy(update={"address": address}), config.extenders, speed=math.inf
        )
        stack.callback(pna.close)
        pna.configure(config.sweep)
        pna.trigger()
        sweeps.append(pna.fetch())
        pna.close()
    assert np.array_equal(*sweeps) and np.abs(sweeps[0]).min() > 0 and ASYNC_CLEAR in front.heard
