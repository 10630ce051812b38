"""Money: the tariff's charges, the bill that they add up to, and the investment in storage."""
