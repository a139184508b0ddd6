"""`thzsounder multiuser`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from thzsounder.analysis.multiuser.study import MultiuserStudy


def command(
    recording: Annotated[Path, typer.Argument(help="A recording with a directional scan of each link.")],
    user: Annotated[
        list[str] | None, typer.Option(metavar="LINK", help="A link's name, or NAME@2m. Once for each user.")
    ] = None,
    bearing: Annotated[
        list[str] | None,
        typer.Option(metavar="DEG", help="A user's direction from the receiver. Once for each user."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The folder for tables and figures.")] = None,
    receiver: Annotated[
        str, typer.Option(metavar="rx|tx", help="The end of the sounder at which the users are received.")
    ] = "rx",
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COORDINATE=VALUE", help="One value of a further coordinate. Repeatable."),
    ] = None,
    power: Annotated[str, typer.Option(help="Uplink powers in dBm: one, or START:STOP:STEP.")] = "-20:30:5",
    peer_power: Annotated[str, typer.Option(metavar="DBM", help="The power of each peer.")] = "10",
    noise_figure: Annotated[str, typer.Option(metavar="DB", help="The receiver's noise figure.")] = "10",
    trials: Annotated[int, typer.Option(help="Random draws of the interferers' directions.")] = 1000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same draws.")] = 0,
) -> None:
    """Work out the SINR and capacity of several links as simultaneous users."""
    from thzsounder._jobs.multiuser import multiuser
    from thzsounder.core.units import parse_quantity

    study = multiuser(
        recording,
        user or [],
        out,
        bearings_deg=[parse_quantity(each, "angle") for each in bearing] if bearing else None,
        receiver=receiver,
        where=_settings(where or []),
        powers_dbm=_powers([parse_quantity(part, "power") for part in power.split(":")]),
        peer_power_dbm=parse_quantity(peer_power, "power"),
        noise_figure_db=parse_quantity(noise_figure, "ratio"),
        trials=trials,
        seed=seed,
    )
    typer.echo(_describe(study))
    typer.echo(f"\nTables and figures are in {out}" if out else "\nGive --out DIR for tables and figures.")


def _settings(where: list[str]) -> dict[str, float]:
    try:
        return {name.strip(): float(value) for name, value in (each.split("=") for each in where)}
    except ValueError:
        raise typer.BadParameter(
            "write COORDINATE=NUMBER, as in holder_deg=45.", param_hint="--where"
        ) from None


def _powers(parts: list[float]) -> list[float]:
    if len(parts) == 1:
        return parts
    if len(parts) != 3 or not (parts[2] > 0 and 0 <= parts[1] - parts[0] < 1000 * parts[2]):
        raise typer.BadParameter("write one power, or a rising range such as -20:30:5.", param_hint="--power")
    start, stop, step = parts
    return [round(start + step * number, 9) for number in range(int((stop - start) / step + 1e-6) + 1)]


def _describe(study: "MultiuserStudy") -> str:
    summary, uplink = study.summary, study.uplink
    power_dbm = min(summary["powers_dbm"], key=lambda each: abs(each - summary["peer_power_dbm"]))
    table = uplink[uplink.tx_power_dbm == power_dbm].pivot(
        index="user", columns="receiver", values="capacity_bit_s_hz"
    )
    table = table.loc[uplink.user.unique(), uplink.receiver.unique()]
    peers = study.peer_to_peer.groupby("user").capacity_bit_s_hz
    table["peer median"], table["peer 5 %"] = peers.median(), peers.quantile(0.05)
    return (
        f"{'SIMULATED. ' * summary['simulated']}{len(table)} user(s), {summary['beams']} beam(s), "
        f"noise {summary['noise_dbm']:.1f} dBm.\n"
        f"Capacity in bit/s/Hz, uplink at {power_dbm:g} dBm and peers at {summary['peer_power_dbm']:g} dBm:\n"
        + table.rename_axis(index=None, columns=None).to_string(float_format="{:.2f}".format, na_rep="-")
    )
