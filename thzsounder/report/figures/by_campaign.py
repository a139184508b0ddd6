"""The figures over links, sorted into the campaigns that the report has a section for."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from thzsounder.analysis.campaign.fits import CampaignFits
from thzsounder.analysis.campaign.spectrum import Responses
from thzsounder.analysis.results import FEW_RECORDINGS, Results
from thzsounder.report.figures import campaign, fading
from thzsounder.report.figures.responses import LinkCurves, PdpEnvelope, links_to_show, response_plots
from thzsounder.report.figures.site import site_plots
from thzsounder.report.plot_area import Plot


def by_campaign(
    results: Results, fits: CampaignFits, responses: Responses, envelopes: Mapping[int, PdpEnvelope | None]
) -> Iterator[tuple[CampaignFits, Iterator[Plot]]]:
    """Each campaign's fits and figures. No two figures have the same name."""
    mixed, numbers = results.links["simulated"].nunique() > 1, _side_by_side(results)
    used: Counter[str] = Counter()

    def named(plot: Plot, prefix: str) -> Plot:
        used[name := prefix + plot.name] += 1
        return replace(plot, name=f"{name}-{used[name]}" if used[name] > 1 else name)

    def plots(own: CampaignFits) -> Iterator[Plot]:
        links = results.links[
            results.links.link_id.isin([n for each in own.groups for n in each.group.links.link_id])
        ]
        prefix = "simulated-" * bool(mixed and own.groups[0].group.simulated)
        yield from (
            named(plot, prefix) for plot in campaign.campaign_plots(own.groups, own.settings.even_weights)
        )
        plan = results.summary.get("floor_plan", {})
        yield from (named(plot, prefix) for plot in site_plots(links, results.paths, plan))
        for (number, title), rows in links.groupby(links["recording"].map(numbers), sort=False):
            shown, which = links_to_show(rows[[each in responses for each in rows.link_id]])
            curves = [
                LinkCurves(name, distance_m, responses[link_id], envelopes[link_id])
                for name, distance_m, link_id in zip(shown.link, shown.distance_m, shown.link_id, strict=True)
            ]
            yield from (named(plot, f"recording-{number}-") for plot in response_plots(title, curves, which))
        tables = {
            name: t[t["link_id"].isin(links.link_id)] for name, t in results.tables.items() if "link_id" in t
        }
        yield from (named(plot, prefix) for plot in fading.campaign_plots(tables))

    for groups in campaign.families(fits.groups):
        own = replace(fits, groups=tuple(groups))
        yield own, plots(own)


def _side_by_side(results: Results) -> dict[str, tuple[int, str]]:
    """The number and title of each recording's figures: its own, or among many that of its sweep."""
    recordings = results.summary["recordings"]
    titles = [each["name"] if len(recordings) <= FEW_RECORDINGS else each["sweep"] for each in recordings]
    keys = list(zip(titles, (each["simulated"] for each in recordings), strict=True))
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys), 1)}
    return {each["name"]: (numbers[key], key[0]) for each, key in zip(recordings, keys, strict=True)}
