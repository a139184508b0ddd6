"""Any bytes give a value or a typed error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from thzsounder.drivers import PassingFault
from thzsounder.drivers.motion import grbl, newport, velmex, zaber
from thzsounder.drivers.motion.standa import frames as ximc
from thzsounder.drivers.motion.thorlabs import frames as apt
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.session import Session
from thzsounder.drivers.transport import Transport


class Canned(Transport):
    """A connection on which these bytes, and no more, arrive."""

    def __init__(self, data):
        self.data = data

    def open(self):
        pass

    def write(self, data):
        pass

    def read(self, count):
        if count > len(self.data):
            raise PassingFault("No reply.")
        taken, self.data = self.data[:count], self.data[count:]
        return taken

    def read_until(self, end):
        return self.read(self.data.find(end) + 1 or len(self.data) + 1)


def read_block(data, values=2):
    session = Session(Canned(data))
    session.open()
    return session.block("CALC1:DATA? SDATA", values).tolist()


def text(parser):
    return lambda data: parser(data.decode("latin-1"))


PARSERS = [
    (read_block, b"#216" + np.array([1.5, -2], "<f8").tobytes() + b"\n", [1.5, -2]),
    (lambda data: wire.parse_reply(data, 2), b'+1;"a;b"\n', ["+1", '"a;b"']),
    (text(wire.parse_number), b"+1.23000000000E+008", 123e6),
    (text(wire.parse_integer), b"+201", 201),
    (text(wire.parse_error), b'-109,"Missing parameter"', (-109, "Missing parameter")),
    (text(lambda line: wire.parse_identity(line).firmware), b"Keysight,N5247A,US1,A.10.49.04", (10, 49)),
    (velmex.parse_position, b"+0004000\r", 4000),
    (velmex.parse_status, b"B", "B"),
    (velmex.parse_progress, b"O^", (True, True)),
    (lambda line: (reply := zaber.parse_reply(line)) and reply.number, b"@01 1 OK IDLE -- 1000\r\n", 1000),
    (
        lambda data: apt.read_frame(Canned(data).read).unpack("<2xi4xI"),
        bytes.fromhex("9104 0E00 8150 0100 FC4A0000 00000000 00040080"),
        (19196, 0x80000400),
    ),
    (
        lambda data: ximc.read_reply(Canned(data).read, b"gpos", "<ih14x"),
        b"\0\0gpos\xe8\x03" + bytes(18) + b"\x17\x60",
        (1000, 0),
    ),
    (newport.parse_number, b"12.50000\r\n", 12.5),
    (newport.parse_flag, b"1\r\n", True),
    (newport.parse_error, b"0, 451322, NO ERROR DETECTED\r\n", (0, "NO ERROR DETECTED")),
    (
        lambda line: getattr(grbl.parse_line(line), "position", None),
        b"<Run|MPos:0.460,0.000,0.000|FS:210,0>\r\n",
        (0.46, 0, 0),
    ),
]


@pytest.mark.parametrize(("parser", "good", "value"), PARSERS)
@given(st.data())
def test_any_bytes_give_a_value_or_a_passing_fault(parser, good, value, data):
    assert parser(good) == value
    start = data.draw(st.integers(0, len(good)))
    stop = data.draw(st.integers(start, len(good)))
    try:
        result = parser(good[:start] + data.draw(st.binary(max_size=40)) + good[stop:])
    except PassingFault as fault:
        assert len(str(fault)) < 400
    else:
        # Only a Zaber and GRBL send lines that are no reply, which give `None`.
        assert isinstance(result, type(value) | None if good[:1] in b"@<" else type(value))


@given(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=50))
def test_a_block_is_read_by_count_whatever_it_holds(values):
    body = np.array(values, "<f8").tobytes() + b"\n" * 8
    block = b"#%d%d%s\n" % (len(str(len(body))), len(body), body)
    assert read_block(block, len(values) + 1)[:-1] == values
    with pytest.raises(PassingFault):
        read_block(block, len(values))
