"""A PNA that speaks SCPI on a raw socket."""
