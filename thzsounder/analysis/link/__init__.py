"""From the sweeps of one link to its rows of the result tables.

Start at `pipeline.py`, which calls the steps in order. `columns.py` says which step gives each column, and
`checks/` holds the warnings.

Throughout, B is the bandwidth, N the number of points and Δf the frequency step. Delay has three units:

- a *step* or *tap* is 1/(N·Δf), about 1/B, at which two paths are orthogonal;
- a *cell* is about half a step, and is the grid of `ImpulseResponses`;
- a *bin* is a part of a cell in the padded PDPs, and four cells in `isotropic/`.

A constant that is called "empirical" follows from no theory. It was set on simulated scenes, and
benchmarks/accuracy.py shows what a change of it does.
"""
