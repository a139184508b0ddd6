"""An open sub-THz channel sounder."""
