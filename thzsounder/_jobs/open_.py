"""The public name of the reader of recordings."""

from thzsounder.storage.hdf5.reader import open_recording

open = open_recording
