"""Windows, transforms, noise levels and peaks: the signal processing that calibration and analysis share."""
