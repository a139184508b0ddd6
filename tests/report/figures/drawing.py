from types import SimpleNamespace

from thzsounder.report.figure_files import render_all
from thzsounder.report.plot_area import PlotArea


def drawn(plots):
    """Each plot's figure and caption, by name. Each is also rendered."""
    plots = list(plots)
    assert all(each.startswith(b"\x89PNG") for each in render_all(plots, (), simulated=True)[1].values())
    areas = {plot: PlotArea() for plot in map(id, plots)}
    return {
        plot.name: SimpleNamespace(caption=plot.draw(areas[id(plot)]), figure=areas[id(plot)].figure)
        for plot in plots
    }
