"""Channels that change in time: blockage, Doppler, fading and stability."""
