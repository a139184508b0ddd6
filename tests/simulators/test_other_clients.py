"""Clients that other people wrote, against the simulators."""

import sys

import numpy as np
import pytest
import serial

from tests.acquisition.kit import both
from tests.drivers.analyzers.test_pna import OFFSET, VDI
from tests.drivers.analyzers.test_rohde_schwarz import ZNA
from thzsounder.testing._serving import until

FREQUENCY_HZ = np.linspace(145e9, 146e9, 101)
FLAT = OFFSET | {"scene.ripple": 0, "scene.noise": False, "axes": None, "scan": {"distance": "2 m"}}


def expected(bench):
    """The channel through flat extenders, which lose 6 dB and add 2.3 ns."""
    return 0.5 * bench.truth(FREQUENCY_HZ, bench.pose) * np.exp(-2j * np.pi * FREQUENCY_HZ * 2.3e-9)


def test_scikit_rf_measures(serve):
    import skrf
    from skrf.vi.vna.keysight import PNA

    bench, _ = serve(FLAT)
    pna = PNA(bench.addresses["analyzer"], backend="@py")
    pna.timeout = 5000
    pna.ch1.frequency = skrf.Frequency(145, 146, 101, unit="GHz")
    pna.ch1.if_bandwidth = 1000
    pna.ch1.create_measurement("M", "S21")
    network = pna.ch1.get_measurement("M")
    assert network.f == pytest.approx(FREQUENCY_HZ)
    assert network.s.ravel() == pytest.approx(expected(bench), rel=1e-5)
    assert pna.query("SYST:ERR?").startswith("+0")


def test_pymeasure_measures(serve):
    from pymeasure.instruments.keysight import KeysightPNA

    bench, _ = serve(FLAT)
    pna = KeysightPNA(bench.addresses["analyzer"], visa_library="@py")
    pna.write("SENS:FREQ:STAR 145GHZ;STOP 146GHZ;:SENS:SWE:POIN 101;:CALC:PAR:MOD S21")
    pna.ch_1.single()
    assert int(pna.complete) == 1
    trace = pna.ch_1.tr_1
    assert trace.parameter == "S21" and trace.x_data == pytest.approx(FREQUENCY_HZ)
    assert trace.y_data_complex @ [1, 1j] == pytest.approx(expected(bench), rel=1e-5)
    assert trace.y_data == pytest.approx(20 * np.log10(np.abs(expected(bench))), abs=1e-4)
    assert not pna.check_errors()
    pna.adapter.close()


@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_pymeasure_drives_the_esp300(serve, stack):
    from pymeasure.adapters import SerialAdapter
    from pymeasure.instruments.newport import ESP300

    bench, _ = serve(both(driver="newport"), speed=200)
    port = stack.enter_context(serial.serial_for_url(bench.addresses["distance_m"], timeout=5))
    esp = ESP300(SerialAdapter(port, write_termination="\r", read_termination="\r\n"))
    esp.x.position = 5
    assert esp.error == 113
    esp.x.enable()
    esp.x.home()
    esp.x.wait_for_stop()
    esp.x.position = 125.5
    esp.x.wait_for_stop()
    assert (esp.x.position, esp.x.units, esp.y.units, esp.errors) == (125.5, "millimeter", "degree", [])
    assert bench.pose.distance_m == pytest.approx(0.2755)


def test_zaber_motion_drives_a_stage(serve):
    from zaber_motion import CommandFailedException, MovementFailedException
    from zaber_motion.ascii import Connection

    bench, _ = serve(both(driver="zaber"))
    with Connection.open_tcp("127.0.0.1", int(bench.addresses["distance_m"].rsplit(":", 1)[1])) as connection:
        # Identifying a device would ask the vendor's online database.
        (device,) = connection.detect_devices(identify_devices=False)
        axis = device.get_axis(1)
        with pytest.raises(CommandFailedException):
            axis.move_absolute(1000)
        axis.home()
        axis.move_absolute(20_000)
        assert axis.get_position() == 20_000 and bench.pose.distance_m == pytest.approx(0.25)
        bench.inject("stall")
        with pytest.raises(MovementFailedException):
            axis.move_relative(1000)


ONE_RAIL = {"axes.rx_azimuth": None, "scan.rx_azimuth": None}
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


@needs_pty
def test_thorlabs_apt_device_drives_a_cube(serve):
    from thorlabs_apt_device import TDC001

    cube = {"driver": "thorlabs", "step": None, "options": {"stage": "Z8", "model": "TDC001"}}
    bench, _ = serve({f"axes.distance.{key}": value for key, value in cube.items()} | ONE_RAIL, pty=True)
    stage = TDC001(serial_port=bench.addresses["distance_m"], home=False)
    try:
        stage.set_enabled(True)
        stage.home()
        until(lambda: stage.status["homed"])
        stage.move_absolute(345_550)
        until(lambda: stage.status["position"] == 345_550)
        assert stage.status["channel_enabled"] and stage.homeparams["home_dir"] == 2
        assert stage.velparams["max_velocity"] == pytest.approx(12.5 * 772_981.37, rel=1e-6)
    finally:
        stage.close()
        stage._thread.join()
    assert bench.pose.distance_m == pytest.approx(0.16, abs=1e-7)


@needs_pty
def test_libximc_drives_a_standa(serve):
    import libximc.highlevel as ximc

    bench, _ = serve({"axes.distance.driver": "standa"} | ONE_RAIL, pty=True)
    axis = ximc.Axis(f"xi-com:{bench.addresses['distance_m']}")
    axis.open_device()
    try:
        assert axis.get_serial_number() == 30_001 and axis.get_device_information().Manufacturer == "XIMC"
        engine, feedback = axis.get_engine_settings(), axis.get_feedback_settings()
        assert (engine.NomSpeed, engine.StepsPerRev, engine.MicrostepMode) == (20_000, 200, 9)
        assert (feedback.FeedbackType, feedback.CountsPerTurn) == (ximc.FeedbackType.FEEDBACK_NONE, 4000)
        assert axis.get_edges_settings().BorderFlags == 6 and axis.get_home_settings().HomeFlags == 0x30
        motion = axis.get_move_settings()
        motion.Speed = 2500
        axis.set_move_settings(motion)
        axis.command_homezero()
        began_s = bench.time_s
        axis.command_move(20_000, 128)
        axis.command_wait_for_stop(1)
        status = axis.get_status()
        assert (status.CurPosition, status.uCurPosition) == (20_000, 128)
        assert status.Flags == ximc.StateFlags.STATE_IS_HOMED
    finally:
        axis.close_device()
    assert bench.pose.distance_m == pytest.approx(0.2500025) and bench.time_s - began_s == pytest.approx(
        9.25, abs=0.01
    )


def converters(model):
    return FLAT | ZNA | {"analyzer.model": model, "extenders": VDI | {"setup": "front-panel"}}


@pytest.mark.parametrize("model", ["ZNA43", "ZVA24"])
def test_scikit_rf_measures_on_a_rohde_schwarz(serve, model):
    import skrf
    from skrf.vi.vna import rohde_schwarz

    bench, _ = serve(converters(model))
    vna = getattr(rohde_schwarz, model[:3])(bench.addresses["analyzer"], backend="@py")
    vna.timeout = 5000
    vna.ch1.frequency = skrf.Frequency(145, 146, 101, unit="GHz")
    vna.ch1.if_bandwidth = 1000
    vna.ch1.sweep_mode = rohde_schwarz.SweepMode.SINGLE
    vna.ch1.create_measurement("M", "S21")
    network = vna.ch1.get_measurement("M")
    assert network.f == pytest.approx(FREQUENCY_HZ) and vna.nports == 4
    assert network.s.ravel() == pytest.approx(expected(bench), rel=1e-5)
    assert vna.query("SYST:ERR?").startswith("0,")


def test_rsinstrument_waits_reads_blocks_and_sees_errors(serve, stack):
    from RsInstrument import RsInstrument, StatusException

    bench, _ = serve(converters("ZNA43"), speed=20)
    vna = RsInstrument(bench.addresses["analyzer"].replace("TCPIP0", "TCPIP"), options="SelectVisa='socket'")
    stack.callback(vna.close)
    vna.write_with_opc("FREQ:STAR 145 GHz;STOP 146 GHz;:SWE:POIN 101;:BAND 100;:INIT:CONT OFF")
    vna.write_with_opc("INIT")
    values = np.array(vna.query_bin_or_ascii_float_list("FORM REAL;:CALC:DATA? SDAT"))
    assert values.view(complex) == pytest.approx(expected(bench), rel=1e-5)
    with pytest.raises(StatusException, match="-222"):
        vna.write("SOUR:POW 80")
