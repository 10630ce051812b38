"""What prices and sun share: from the dates, clocks and zones of a table to intervals in UTC."""
