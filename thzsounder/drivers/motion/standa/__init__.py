"""Standa 8SMC4 and 8SMC5 controllers, which speak the XIMC protocol."""
