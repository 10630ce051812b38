"""Economic MPC, which minimises the bill itself: the controller, and its problem in two forms."""
