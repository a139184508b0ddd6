import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.analysis.generator.sounder import ALL_ROUND, HORN, sweep
from tests.codes import warns
from thzsounder import InputError, Recording, import_sweeps, multiuser

FREQUENCY_HZ = np.linspace(145e9, 146e9, 64)
NOISE_DBM = -173.975 + 90 + 10
COLUMNS = ["delay_ns", "tx_azimuth_deg", "rx_azimuth_deg", "path_gain_db", "phase_deg"]
# Each user has a direct path at 0° and a weaker reflection of its own.
USERS = {"a": [(10, 0, 0, -95, 0), (30, 0, 90, -105, 0)], "=b": [(14, 0, 0, -95, 0), (41, 0, 200, -105, 0)]}


def recording(users=USERS, tx_deg=ALL_ROUND[::9], rx_deg=ALL_ROUND, noise_db=-300, distance_m=3.0):
    rng = np.random.default_rng(0)
    tx, rx = (grid.ravel() for grid in np.meshgrid(tx_deg, rx_deg, indexing="ij"))
    tables = [pd.DataFrame(paths, columns=COLUMNS) for paths in users.values()]
    return Recording.from_arrays(
        FREQUENCY_HZ,
        np.concatenate([sweep(paths, FREQUENCY_HZ, tx_deg, rx_deg, rng, noise_db) for paths in tables]),
        link=np.repeat([name.strip() for name in users], len(tx)),
        distance_m=np.repeat(np.broadcast_to(distance_m, len(users)), len(tx)),
        tx_azimuth_deg=np.tile(tx, len(users)),
        rx_azimuth_deg=np.tile(rx, len(users)),
        tx_antenna=HORN,
        rx_antenna=HORN,
        simulated=True,
    )


def capacity(study, user="a"):
    rows = study.uplink[study.uplink.user == user]
    return rows.pivot(index="tx_power_dbm", columns="receiver", values="capacity_bit_s_hz")


def test_one_user_meets_the_link_budget():
    study = multiuser(recording({"a": [(10, 90, 40, -100, 0)]}), ["a"], powers_dbm=[0], peer_power_dbm=0)
    snr_db = -100 + 42 - NOISE_DBM
    analog, mrc = (study.uplink[study.uplink.receiver == name].iloc[0] for name in ("analog", "mrc"))
    assert analog.sinr_db == pytest.approx(snr_db, abs=1e-3)
    assert analog.capacity_gbit_s == pytest.approx(np.log2(1 + 10 ** (snr_db / 10)), abs=1e-3)
    assert "<td>analog</td>" in study._repr_html_()
    neighbours = HORN.relative_power(ALL_ROUND).sum()
    assert mrc.sinr_db == pytest.approx(snr_db + 10 * np.log10(neighbours), abs=1e-3)
    assert study.peer_to_peer.capacity_bit_s_hz.to_numpy() == pytest.approx(analog.capacity_bit_s_hz)
    assert [study.summary["users"][0][f"{end}_azimuth_deg"] for end in ("user", "beam")] == [90, 40]


def test_two_users_in_one_beam_saturate_analog_and_mrc_only():
    with warns("no-bearings") as caught:
        table = capacity(multiuser(recording(), list(USERS), powers_dbm=[20, 30]))
    assert [each.message.code for each in caught] == ["no-bearings", "shared-beam"]
    rise = table.loc[30] - table.loc[20]
    assert max(rise.analog, rise.mrc) < 0.01
    assert (rise.zf, rise.mmse) == pytest.approx((np.log2(10),) * 2, abs=0.01)


def test_bearings_spread_the_users_out():
    both = multiuser(recording(), list(USERS), bearings_deg=[0, -60])
    assert capacity(both).to_numpy() == pytest.approx(
        capacity(multiuser(recording(), ["a"])).to_numpy(), abs=0.01
    )
    assert both.summary["users"][1]["beam_azimuth_deg"] == 300
    with warns("bearing-rounded", "rounded to -60°"):
        assert multiuser(recording(), list(USERS), bearings_deg=[0, 303]).uplink.equals(both.uplink)


def test_the_receiver_can_be_the_transmitting_end():
    given = recording()
    swapped = replace(given, tx_azimuth_deg=given.rx_azimuth_deg, rx_azimuth_deg=given.tx_azimuth_deg)
    expected = multiuser(given, list(USERS), bearings_deg=[0, 20])
    assert multiuser(swapped, list(USERS), bearings_deg=[0, 20], receiver="tx").uplink.equals(expected.uplink)


def test_a_peer_interferes_only_when_it_points_at_the_receiver():
    with warns("shared-beam", "share a beam"):
        peers = multiuser(recording(), list(USERS), bearings_deg=[0, 0], trials=2000).peer_to_peer
    own = peers[peers.user == "a"]
    jammed = own.capacity_bit_s_hz < 2
    assert own.cdf[jammed].max() == pytest.approx(1 / 4, abs=0.03)
    assert own.sinr_db[jammed].to_numpy() == pytest.approx(0, abs=0.01)
    assert own.sinr_db[~jammed].to_numpy() == pytest.approx(10 - 95 + 42 - NOISE_DBM, abs=0.01)


def test_more_users_than_beams_is_explained(tmp_path):
    with warns("too-few-beams", r"more users \(2\) than beams \(1\)"):
        multiuser(recording(rx_deg=ALL_ROUND[:1]), list(USERS), tmp_path, bearings_deg=[0, 0])
    table = pd.read_csv(tmp_path / "uplink.csv")
    assert set(table[table.capacity_bit_s_hz.isna()].receiver) == {"zf"}
    assert set(table[table.receiver == "zf"].notes) == {"more users than beams"}


def test_a_best_beam_that_the_others_lack_is_said():
    with warns("beam-missing", "'a'"):
        multiuser(recording(rx_deg=ALL_ROUND[:10]), list(USERS), bearings_deg=[0, 30])


def test_users_who_were_not_turned_cannot_point_at_random():
    with warns("one-direction"):
        study = multiuser(recording(tx_deg=ALL_ROUND[:1]), list(USERS), bearings_deg=[0, 90])
    assert (study.peer_to_peer.groupby("user").sinr_db.nunique() == 1).all()


def test_the_sounders_own_noise_is_pointed_out():
    with warns("multiuser-noise", r"Above 2[56] dBm the sounder's own noise"):
        multiuser(recording(noise_db=-100), list(USERS), bearings_deg=[0, 90])
    with warns("multiuser-noise", "tenth of the power of 'a'"):
        multiuser(recording(noise_db=-70), ["a"])


def test_a_distance_picks_among_links_of_one_name():
    rail = recording({"rail": USERS["a"], "rail ": USERS["=b"]}, distance_m=[0.2, 0.5])
    assert set(multiuser(rail, ["rail@50 cm"]).uplink.user) == {"rail@0.5m"}
    with pytest.raises(InputError, match=r"rail@0\.2m, rail@0\.5m"):
        multiuser(rail, ["rail"])


def test_magnitudes_alone_are_refused():
    with pytest.raises(InputError, match="needs their phases"):
        multiuser(replace(recording(), magnitude_only=True), ["a"])


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("multiuser") / "users.h5"
    import_sweeps(recording(), path)
    return path


def test_command_writes_tables_and_figures(cli, file, tmp_path):
    users = "--user", "a", "--bearing", "0", "--user", "=b", "--bearing", "-60"
    outcome = cli("multiuser", file, *users, "--power", "-10:10:10", "--out", tmp_path)
    assert outcome.out.startswith("SIMULATED. 2 user(s), 36 beam(s)")
    uplink = pd.read_csv(tmp_path / "uplink.csv")
    assert (len(uplink), set(uplink.user)) == (2 * 4 * 3, {"a", "'=b"})
    assert json.loads((tmp_path / "multiuser.json").read_text())["powers_dbm"] == [-10, 0, 10]
    assert len(list(tmp_path.glob("figures/*.png"))) == 4
    (tmp_path / ".thzsounder-multiuser.sha256").unlink()  # as the first release left its folders
    cli("multiuser", file, "--user", "a", "--out", tmp_path)
    assert set(pd.read_csv(tmp_path / "uplink.csv").user) == {"a"}
    (tmp_path / "uplink.csv").write_text("mine")
    assert "uplink.csv: changed" in cli("multiuser", file, *users, "--out", tmp_path, fails=True).err
    assert (tmp_path / "uplink.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "The links are: a, =b"),
        (("--user", "c"), "no link 'c'"),
        (("--user", "a", "--user", "a"), "picked twice"),
        (("--user", "a", "--bearing", "1", "--bearing", "2"), "one bearing"),
        (("--user", "a", "--power", "5:0:1"), "rising range"),
        (("--user", "a", "--receiver", "bs"), "'rx' or 'tx'"),
        (("--user", "a", "--trials", "0"), "trials"),
    ],
)
def test_mistakes_are_named(cli, file, options, message):
    assert message in cli("multiuser", file, *options, fails=True).err


def test_a_further_coordinate_that_varies_is_picked_and_never_mixed(cli, tmp_path):
    one = recording({"a": USERS["a"]}, tx_deg=ALL_ROUND[:1])
    both = Recording.from_arrays(
        FREQUENCY_HZ,
        np.concatenate([one.s21 / 10, one.s21]),
        link="a",
        rx_azimuth_deg=np.tile(one.rx_azimuth_deg, 2),
        coordinates={"holder_deg": np.repeat([0, 45], len(one))},
    )
    import_sweeps(both, tmp_path / "a.h5")
    refusal = cli("multiuser", tmp_path / "a.h5", "--user", "a", fails=True).err
    assert "several values of holder_deg (0, 45)" in refusal and "--where holder_deg=0" in refusal
    cli("multiuser", tmp_path / "a.h5", "--user", "a", "--where", "holder_deg=0")
    weak, strong = (multiuser(both, ["a"], where={"holder_deg": each}).uplink.sinr_db for each in (0, 45))
    assert strong.tolist() == pytest.approx(multiuser(one, ["a"]).uplink.sinr_db.tolist())
    assert (strong - weak).tolist() == pytest.approx([20] * len(weak), abs=1e-3)
