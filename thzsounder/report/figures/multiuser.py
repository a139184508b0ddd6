"""Figures of a multi-user study."""

from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

from thzsounder.analysis.multiuser.receivers import RECEIVERS
from thzsounder.analysis.multiuser.study import MultiuserStudy
from thzsounder.report.plot_area import Plot, PlotArea
from thzsounder.report.style import COLORS, plain

_LINES: dict[str, Any] = {"analog": ":", "mrc": "-.", "zf": "--", "mmse": "-"}
_POWER = "Transmit power of each user (dBm)"


def multiuser_plots(study: MultiuserStudy) -> list[Plot]:
    """Sum capacity, each user's capacity and SINR, and the peer-to-peer CDF."""
    return [
        Plot("uplink-sum-capacity", _sum_capacity, (study.uplink,)),
        Plot("uplink-capacity", _by_user, (study.uplink, "capacity_bit_s_hz", "Capacity (bit/s/Hz)")),
        Plot("uplink-sinr", _by_user, (study.uplink, "sinr_db", "Mean SINR (dB)")),
        Plot("peer-to-peer-capacity", _peer_to_peer, (study.peer_to_peer,)),
    ]


def _sum_capacity(area: PlotArea, uplink: pd.DataFrame) -> str:
    axes = area.axes(_POWER, "Sum capacity (bit/s/Hz)")
    for receiver, rows in uplink.dropna(subset="capacity_bit_s_hz").groupby("receiver", sort=False):
        total = rows.groupby("tx_power_dbm").capacity_bit_s_hz.sum()
        axes.plot(total.index, total, linestyle=_LINES[receiver], marker=".", label=RECEIVERS[receiver])
    axes.legend()
    return "Uplink capacity, summed over the users."


def _by_user(area: PlotArea, uplink: pd.DataFrame, column: str, label: str) -> str:
    axes = area.axes(_POWER, label, height_in=3.1)
    colors = _colors(uplink)
    marker = "." if uplink.tx_power_dbm.nunique() == 1 else ""
    for (user, receiver), rows in uplink.groupby(["user", "receiver"], sort=False):
        axes.plot(
            rows.tx_power_dbm, rows[column], color=colors[user], linestyle=_LINES[receiver], marker=marker
        )
    drawn = uplink.dropna(subset=column).receiver.unique()
    _legend(area, colors, {RECEIVERS[each]: _LINES[each] for each in drawn})
    return f"{label} of each user on the uplink."


def _peer_to_peer(area: PlotArea, peers: pd.DataFrame) -> str:
    axes = area.axes(f"Capacity at {peers.tx_power_dbm.iloc[0]:g} dBm (bit/s/Hz)", "CDF", height_in=2.9)
    colors = _colors(peers)
    for user, rows in peers.groupby("user", sort=False):
        capacity = rows.capacity_bit_s_hz
        axes.step([capacity.iloc[0], *capacity], [0, *rows.cdf], where="post", color=colors[user])
    axes.set_ylim(0, 1)
    _legend(area, colors, {})
    return "Capacity over random directions of the interferers."


def _colors(table: pd.DataFrame) -> dict[str, str]:
    return {user: COLORS[number % len(COLORS)] for number, user in enumerate(table.user.unique())}


def _legend(area: PlotArea, colors: dict[str, str], lines: dict[str, Any]) -> None:
    # With more users than colours, a colour no longer names one user.
    named = colors if len(colors) <= len(COLORS) else {}
    handles = [Line2D([], [], color=color) for color in named.values()]
    handles += [Line2D([], [], color="#555555", linestyle=line) for line in lines.values()]
    labels = [*(plain(user[:24]) for user in named), *lines]
    if labels:
        columns = 4 if max(map(len, labels)) < 12 else 2
        area.legend("lower center", handles, labels, ncols=columns, frameon=False)
