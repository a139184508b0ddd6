"""Small-scale fading: samples, the distributions fitted to them, and how well those fit.

The docstrings of this package cite three papers by their first author:

- Papasotiriou et al. (2021), "An experimentally validated fading model for THz wireless systems", Scientific
  Reports.
- Papasotiriou et al. (2022), "Outdoor THz fading modeling by means of Gaussian Mixture Distribution",
  doi:10.21203/rs.3.rs-1870767/v1.
- Karakoca et al., "Measurement-Based Modeling of Short Range Terahertz Channels and Their Capacity Analysis".

Samples are linear, (n,), and `ordered` means sorted upwards. A constant with no derivation beside it is a
judgement. After changing one that sets a search, run the tests that compare its likelihood with scipy's and
scikit-learn's. After changing one that sets a test or an interval, run benchmarks/fading_level.py.
"""

__all__: list[str] = []
