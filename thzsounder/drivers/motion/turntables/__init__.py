"""The turntables and masts of EMC and antenna chambers."""
