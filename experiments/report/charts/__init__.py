"""The report's figures. Each module yields the charts, and any tables, of one topic."""
