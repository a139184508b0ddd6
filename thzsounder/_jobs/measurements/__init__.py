"""The jobs that analyse an antenna or a material."""
