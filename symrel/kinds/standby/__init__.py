"""Like units in cold standby."""
