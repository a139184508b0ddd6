"""The exchanges and traps of the protocol descriptions, byte for byte, with no driver of ours."""

import socket
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.acquisition.kit import both
from tests.drivers.analyzers.test_pna import BARE, OFFSET
from thzsounder import Link

BANNER = b"\r\nGrbl 1.1h ['$' for help]\r\n"
LOCKED = BANNER + b"[MSG:'$H'|'$X' to unlock]\r\n"
GRBL = both(driver="grbl") | {"axes.rx_azimuth.offset": -45}


class Client:
    def __init__(self, address):
        port = address.split("::")[2] if "::" in address else address.rsplit(":", 1)[1]
        self.socket = socket.create_connection(("127.0.0.1", int(port)), timeout=5)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.replies = self.socket.makefile("rb")

    def expect(self, *exchanges):
        for sent, reply in exchanges:
            self.socket.sendall(sent)
            assert self.replies.read(len(reply)) == reply, sent

    def ask(self, message):
        self.socket.sendall(message.encode() + b"\r\n")
        return self.replies.readline().decode().rstrip("\n")

    def trace(self):
        return np.array(self.ask("CALC:DATA? SDATA").split(","), float).view(complex)

    def close(self):
        self.replies.close()
        self.socket.close()


@pytest.fixture
def talk(serve, stack):
    def start(name, changes=None, **options):
        bench, _ = serve(changes, **options)
        client = Client(bench.addresses[name])
        stack.callback(client.close)
        return bench, client

    return start


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("sense1:frequency:start 250ghz;STAR?;:SENS:SWE:POIN?", "+2.50000000000E+011;+201"),
        ("SENS:FREQ:STOP 230e9;STAR 260e9;STOP?", "+2.60000000000E+011"),
        ("SENS:FREQ:STAR? MIN;*OPC?", "+2.20000000000E+011;+1"),
        ("SENS:BAND 101;BAND?", "+1.50000000000E+002"),
        ("SENS:FREQU:STAR?;:SYST:ERR?", '-113,"Undefined header"'),
        ("SENS:SWE:POIN;:SYST:ERR?", '-109,"Missing parameter"'),
        ("SENS:SWE:POIN 20000;POIN?;:SYST:ERR?", '+201;-222,"Data out of range"'),
        ("INIT:IMM;:SYST:ERR?", '-213,"Init ignored"'),
        ("SYST:FPR;:CALC:DATA? SDATA;:SYST:ERR?", '+103,"CALC measurement selection set to none"'),
        ("DISP:WIND:TRAC1:FEED 'CH1_S11_1';:SYST:ERR?", '+110,"Duplicate trace number"'),
        ("CALC:PAR:EXT 'a;b',S21;:CALC:PAR:CAT:EXT?;:CALC:PAR:SEL?", '"CH1_S11_1,S11,a;b,S21";"CH1_S11_1"'),
        ("FORM REAL,32;:SYST:PRES;:FORM?;*RST;:FORM?", "REAL,+32;ASC,+0"),
        ("INIT:CONT OFF;:TRIG:SOUR?", "MAN"),
        ("*ESR?;*ESR?", "+128;+0"),
        ("SENS:SWE:MODE SING;MODE?;*OPC?;MODE?", "SING;+1;HOLD"),
    ],
)
def test_the_e8361a_answers(talk, message, reply):
    assert talk("analyzer")[1].ask(message) == reply


@pytest.mark.parametrize(
    ("query", "firmware"),
    [
        ("SYST:CHAN:CAT?", "A.08.33"),
        ("SENS:AVER:MODE?", "A.08.35"),
        ("SYST:POW:LIM?", "A.09.00"),
        ("CALC:CORR:IND?", "A.09.22"),
        ("SYST:CAP:HARD:PORT:COUN?", "A.10.40"),
        ("SYST:CONF:MWAV:CONF:CAT?", "A.10.45"),
        ("CALC:MEAS1:PAR?", "A.12.70"),
    ],
)
def test_a_command_is_refused_by_firmware_that_lacks_it(talk, query, firmware):
    assert talk("analyzer")[1].ask(f"{query};:SYST:ERR?").startswith("-113")
    newer = talk("analyzer", OFFSET | {"scene.firmware": firmware})[1]
    assert newer.ask(f"{query};:SYST:ERR?").endswith(';+0,"No error"')


def test_the_pna_x_clips_and_a_preset_destroys_its_offset_mode(talk):
    _, pna = talk("analyzer", OFFSET)
    assert pna.ask("SENS:SWE:POIN 200000;POIN?;:SYST:ERR:COUN?") == "+100001;+1"
    assert pna.ask("SENS:FOM?;:SYST:PRES;:SENS:FOM?;FREQ:STOP?") == "1;0;+6.70000000000E+010"


def test_blocks_are_big_endian_until_swapped(talk):
    _, pna = talk("analyzer")
    axis = np.linspace(220e9, 325e9, 201)
    pna.expect(
        (b"FORM REAL,64;:SENS:X?\n", b"#41608" + axis.astype(">f8").tobytes() + b"\n"),
        (b"FORM REAL,32;:FORM:BORD SWAP;:SENS:X?\n", b"#3804" + axis.astype("<f4").tobytes() + b"\n"),
    )


def test_old_data_stays_in_an_average_until_it_is_cleared(talk):
    bench, pna = talk("analyzer", {"scene.noise": False, "scene.los.excess_loss": 200})
    bench.connect_thru()
    pna.ask("SENS:SWE:MODE HOLD;:CALC:PAR:MOD S21;:SENS:AVER ON;AVER:COUN 4;CLE;:SENS:SWE:GRO:COUN 4;*OPC?")
    pna.ask("SENS:SWE:MODE GRO;*OPC?")
    thru = pna.trace()
    bench.select_link(Link("a", 0.2))
    pna.ask("SENS:SWE:MODE GRO;*OPC?")
    assert pna.trace() == pytest.approx(thru * 0.75**4, rel=1e-5)
    pna.ask("SENS:AVER:CLE;:SENS:SWE:MODE GRO;*OPC?")
    assert np.abs(pna.trace()).max() < 1e-6


def test_data_is_not_waited_for(talk):
    _, pna = talk("analyzer", speed=1)
    assert pna.ask("SENS:BWID 1;SWE:MODE SING;:STAT:QUES:INT:MEAS1:COND?") == "+1"
    assert not pna.trace()[100:].any()


def test_an_analog_sweep_loses_late_paths(talk):
    far = BARE | {"axes": None, "scan": {"distance": "300 m"}, "scene.noise": False}
    _, pna = talk("analyzer", far)
    levels = []
    for generation in ("STEP", "ANAL"):
        pna.ask(f"CALC:PAR:MOD S21;:SENS:BWID 10KHZ;SWE:GEN {generation};MODE SING;*OPC?")
        levels.append(np.linalg.norm(pna.trace()))
    assert levels[1] < 0.1 * levels[0]


def test_a_late_reply_answers_the_next_query(talk):
    bench, pna = talk("analyzer")
    bench.inject("late-reply")
    pna.ask("FORM REAL,64;:SENS:SWE:MODE SING;*OPC?")
    pna.socket.sendall(b"CALC:DATA? SDATA\n")
    pna.socket.settimeout(0.1)
    with pytest.raises(TimeoutError):
        pna.socket.recv(1)
    pna.socket.settimeout(5)
    pna.expect((b"*IDN?\n", b"#43216"))


def test_velmex(talk):
    bench, vxm = talk("distance_m")
    vxm.expect(
        (b"V", b"J"),
        (b"FV", b"R"),
        (b"C,S1M600,I1M-0,I1M400,IA1M-0,R", b"^"),
        (b"C,IA1M4000,RV", b"B^"),
        (b"X", b"+0004000\r"),
        (b"C,I1M100,R", b"^"),
        (b"I1M100,R", b"^"),
        (b"X", b"+0004300\r"),  # Without C, the first move ran again.
        (b"C,IA1M-0,R", b"^"),
        (b"X", b"+0000000\r"),
    )
    assert bench.pose.distance_m == pytest.approx(0.1715)
    vxm.expect(
        (b"C,I1M0,R", b"^"),  # No steps at all is a seek, and by default a silent one.
        (b"?", bytes([0b11111001])),
        (b"C,O1,I1M5,R", b"O^"),
        (b"C," + b"I1M1," * 65, b"\xcbM"),
        (b"C,I3M1,R", b"\xcbB"),
        (b"V", b"J"),
    )
    assert bench.pose.distance_m > 1.1


def test_zaber(talk):
    talk("distance_m", both(driver="zaber", channel=1) | {"axes.rx_azimuth.device": 2})[1].expect(
        (b"/\n", b"@01 0 OK IDLE WR 0\r\n@02 0 OK IDLE WR 0\r\n"),
        (b"/3 home\n/1 1 move abs 5\n", b"@01 1 RJ IDLE WR BADDATA\r\n"),
        (b"/1 home\n", b"@01 0 OK BUSY WR 0\r\n"),
        (b"/1 1 04 move abs 9000:EB\n/1 1 05 move abs 1000:EB\n", b"@01 1 05 OK BUSY -- 0\r\n"),
        (b"/1 1\r\n", b"@01 1 OK IDLE -- 0\r\n"),
        (b"/1 1 get pos\n", b"@01 1 OK IDLE -- 1000\r\n"),
        (b"/1 1 move abs 999999999\n", b"@01 1 RJ IDLE -- BADDATA\r\n"),
        (b"/1 2 stop\n", b"@01 2 RJ IDLE -- BADAXIS\r\n"),
        (
            b"/1 set comm.alert 1\n/1 1 move rel 5\n",
            b"@01 0 OK IDLE -- 0\r\n@01 1 OK BUSY -- 0\r\n!01 1 IDLE --\r\n",
        ),
    )


def test_newport(talk):
    talk("distance_m", both(driver="newport"))[1].expect(
        (b"1PA5\r1MD?\rTE?\rTE?\r", b"1\r\n113\r\n0\r\n"),
        (b"1MO\r01 pa12.5;1MD?\r", b"0\r\n"),
        (b"1MD\r1TP?\r", b"1\r\n12.50000\r\n"),
        (b"1PR-2.5;1WS0;1TP\r", b"10.00000\r\n"),
        (b"1XX?\r4TP\rPA1\r1PA\r1VA999\rTE?;TE?;TE?;TE?;TE?\r", b"6\r\n9\r\n37\r\n38\r\n110\r\n"),
        (b"1SN4;1TP\r", b"10.00000\r\n"),
        (b"1PA5000;1WS;TE?\r", b"104\r\n"),
    )


def test_grbl(talk):
    talk("distance_m", GRBL)[1].expect(
        (b"", LOCKED),
        (b"G0 X0\n", b"error:9\r\n"),
        (b"$H\n?", b"<Alarm|MPos:0.000,0.000,0.000|FS:0,0|WCO:0.000,0.000,0.000>\r\nok\r\n"),
        (b"G21\r\n", b"ok\r\nok\r\n"),
        (b"G1 X1\nG0 X1e-3\n", b"error:22\r\nerror:20\r\n"),
        (b"G90 G1 X-5 F300\n$$\nG4 P0.01\n", b"ok\r\nerror:8\r\nok\r\n"),
        (b"?", b"<Idle|MPos:-5.000,-95.000,-1.000|FS:0,0>\r\n"),
        (b"!?", b"<Hold:0|MPos:-5.000,-95.000,-1.000|FS:0,0>\r\n"),
        (b"~$20=1\n$J=G90 X10 F300\n", b"ok\r\nerror:15\r\n"),
        (b"G90 G0 X10\n", b"ALARM:2\r\n[MSG:Reset to continue]\r\n"),
        (b"?$X\n\x18", LOCKED),
        (b"$X\n", b"[MSG:Caution: Unlocked]\r\nok\r\n"),
    )


def test_grbl_reset_in_motion_raises_an_alarm(talk):
    bench, grbl = talk("distance_m", GRBL, speed=20)
    grbl.expect((b"", LOCKED), (b"$X\nG91 G1 X300 F60\n", b"[MSG:Caution: Unlocked]\r\nok\r\nok\r\n"))
    while not bench.moving:
        time.sleep(0.001)
    grbl.expect((b"\x18", b"ALARM:3\r\n" + LOCKED))


WORDS = "I1M IA2M S1M0 R K / 1 move abs set accel home 1PA 1VA 1MO OR $X $H $J= $120="
WORDS += " G1 G4 P F X - 9e9 0 , ; : ? ! # '"
WORDS += (
    " SENS:FREQ:STAR SENS:SWE:POIN CALC:DATA? SDATA FORM CALC:PAR:DEF CALC:PAR:DEL:ALL SYST:FPR MAX *OPC?"
)
NONSENSE = st.lists(
    st.sampled_from([*(word.encode() for word in WORDS.split()), b" ", b"\r", b"\n"]) | st.binary(max_size=3),
    max_size=30,
).map(b"".join)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("analyzer", {}),
        *(("distance_m", GRBL | both(driver=d)) for d in ("velmex", "zaber", "newport", "grbl")),
    ],
)
def test_nonsense_does_not_bring_the_bench_down(talk, stack, name, changes):
    bench, client = talk(name, changes)

    @settings(max_examples=300, suppress_health_check=list(HealthCheck))
    @given(NONSENSE)
    def send(data):
        client.socket.sendall(b"F" + data + b"\r\n")

    send()
    witness = Client(bench.addresses["analyzer"])
    stack.callback(witness.close)
    assert "E8361A" in witness.ask("*IDN?")
