"""The power supply: network, AC power flow, storage and the bill."""
