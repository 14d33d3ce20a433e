"""Best values and thresholds: the condition that they meet, and the search for them."""
